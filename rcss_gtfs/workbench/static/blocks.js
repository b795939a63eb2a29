// Draws blocks side by side, with time running down: their trips, layovers and breaks.

import { html, svg } from "../../web/static/dom.js";
import { clock } from "../../web/static/format.js";
import { nameLine, routeOf } from "./parts.js";

/**
 * @typedef {Record<"trip" | "line" | "today_start_s" | "today_end_s" | "start_s" | "end_s", number>} BlockTrip
 * @typedef {{name: string, trips: BlockTrip[]}} Block
 */

const AXIS = 38;
const COLUMN = 92;
const BAR = 42;
const TOP = 10;
const PER_MINUTE = 1.25;

/**
 * @param {Block[]} blocks
 * @param {object} shown
 * @param {number} shown.line the line whose timetable is beside them
 * @param {number} shown.breakMin
 * @param {Set<number>} shown.chosen
 * @param {Set<number>} shown.faulty the trips that break a guardrail
 */
export function drawBlocks(blocks, { line, breakMin, chosen, faulty }) {
  const trips = blocks.flatMap((block) => block.trips);
  const firstHour = Math.floor(Math.min(...trips.map((trip) => trip.start_s)) / 3600);
  const lastHour = Math.ceil(Math.max(...trips.map((trip) => trip.end_s)) / 3600);
  const yOf = (/** @type {number} */ seconds) => TOP + PER_MINUTE * (seconds / 60 - 60 * firstHour);
  const width = AXIS + COLUMN * blocks.length;

  /** @param {BlockTrip} trip */
  const drawTrip = (trip) => {
    const [y, height] = [yOf(trip.start_s), yOf(trip.end_s) - yOf(trip.start_s)];
    const isFaulty = faulty.has(trip.trip);
    const kinds = [
      trip.line === line && "own",
      chosen.has(trip.trip) && "chosen",
      isFaulty && "faulty",
    ];
    const label =
      trip.line === line ? clock(trip.start_s) : [...routeOf(trip.line).name].slice(0, 5).join("");
    return svg(
      "g",
      { class: ["trip", ...kinds.filter(Boolean)].join(" "), "data-trip": trip.trip },
      svg("title", {}, `${nameLine(trip.line)}, ${clock(trip.start_s)} to ${clock(trip.end_s)}`),
      svg("rect", { y, width: BAR, height: Math.max(height, 1), rx: 2 }),
      height >= 11 && svg("text", { x: BAR / 2, y: y + 10 }, label),
      isFaulty &&
        svg(
          "text",
          {
            class: "flag",
            x: BAR / 2,
            y: y + (height >= 24 ? 23 : 10),
            dx: height >= 24 ? 0 : -26,
          },
          "✕",
        ),
    );
  };
  /**
   * @param {BlockTrip} before
   * @param {BlockTrip} after
   */
  const drawLayover = (before, after) => {
    const now = Math.floor((after.start_s - before.end_s) / 60);
    const was = Math.floor((after.today_start_s - before.today_end_s) / 60);
    const [top, bottom] = [yOf(before.end_s), yOf(after.start_s)];
    const isBreak = now >= breakMin;
    const isHurt = now < 0 || (was >= breakMin && !isBreak);
    const minutes = (was === now ? `${now}` : `${was}→${now}`).replaceAll("-", "−");
    return svg(
      "g",
      { class: `layover ${was === now ? "" : "altered"} ${isHurt ? "hurt" : ""}` },
      svg(
        "title",
        {},
        `${isBreak ? "A break" : "A layover"} of ${now} min, and today of ${was} min`,
      ),
      isBreak && svg("text", { class: "break", x: BAR / 2, y: (top + bottom) / 2 + 3.5 }, "break"),
      svg("text", { class: "minutes", x: BAR + 4, y: (top + bottom) / 2 + 3.5 }, minutes),
    );
  };
  const hours = Array.from(
    { length: lastHour - firstHour + 1 },
    (_, nth) => 3600 * (firstHour + nth),
  );
  return html(
    "div",
    {
      class: "scroller blocks",
      "data-key": "blocks",
      tabindex: 0,
      role: "group",
      "aria-label": "Blocks",
    },
    html(
      "div",
      { class: "block-names", style: { width: `${width}px`, "padding-left": `${AXIS}px` } },
      blocks.map(({ name }) =>
        html("bdi", { title: `Block ${name}`, style: { width: `${COLUMN}px` } }, name),
      ),
    ),
    svg(
      "svg",
      { width, height: yOf(3600 * lastHour) + TOP },
      hours.map((seconds) => [
        svg("path", { class: "grid", d: `M${AXIS - 3} ${yOf(seconds)}H${width}` }),
        svg("text", { class: "hour", x: 16, y: yOf(seconds) + 3.5 }, clock(seconds)),
      ]),
      blocks.map((block, nth) =>
        svg(
          "g",
          { transform: `translate(${AXIS + COLUMN * nth} 0)` },
          block.trips.map(drawTrip),
          block.trips.slice(1).map((trip, before) => drawLayover(block.trips[before], trip)),
        ),
      ),
    ),
  );
}
