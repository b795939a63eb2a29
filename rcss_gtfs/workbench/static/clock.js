// Draws a hub as a clock. Each route has a ring, on which its buses arrive and leave.

import { svg } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { nameLine, routeOf, sayShift } from "./parts.js";

/**
 * @typedef {{event: "arrives" | "leaves", minute: number, moved: number, trips: number}} Mark
 * @typedef {{line: number, riders: number, marks: Mark[]}} HubLine
 * @typedef {{from_line: number, to_line: number, arrives: number | null, leaves: number | null}} Link
 * @typedef {[number, number]} Point
 */

const MOST_RINGS = 17;
/** Where buses come at all minutes of the hour, fewer routes are drawn, to keep to this many marks. */
const MOST_MARKS = 110;
const FEWEST_RINGS = 7;
const OUTER = 252;
const INNER = 40;
const WIDEST_RING = 40;
const LONGEST_LABEL = 7;
/** A line's minute is drawn as a mere tick if it has under this share of its commonest's trips. */
const RARE = 1 / 3;
const MOST_MARKS_OF_EVENT = 4;

/** @param {number} minute */
export function sayMinute(minute) {
  return `:${String(((minute % 60) + 60) % 60).padStart(2, "0")}`;
}

/**
 * The minute past the hour at which a pointer stands.
 * @param {DOMRect} box the clock's
 * @param {PointerEvent} event
 */
export function readMinute(box, event) {
  const x = event.clientX - box.left - box.width / 2;
  const y = event.clientY - box.top - box.height / 2;
  return (30 * Math.atan2(x, -y)) / Math.PI;
}

/**
 * The lines that have room on the clock: the chosen routes', then those with the most transfers.
 * @param {HubLine[]} lines
 * @param {number[]} chosen
 */
export function chooseDrawn(lines, chosen) {
  const busiest = lines.toSorted((one, other) => other.riders - one.riders).map(({ line }) => line);
  const pick = (/** @type {number[]} */ routes) =>
    lines.filter(({ line }) => routes.includes(line >> 1));
  const listRoutes = (/** @type {number[]} */ some) => [...new Set(some.map((line) => line >> 1))];
  const fits = (/** @type {number[]} */ routes) =>
    pick(routes).flatMap(({ marks }) => listUsual(marks)).length <= MOST_MARKS;
  const routes = listRoutes(busiest).slice(0, MOST_RINGS);
  while (routes.length > FEWEST_RINGS && !fits(routes)) routes.pop();
  const room = Math.max(routes.length, Math.min(listRoutes(chosen).length, MOST_RINGS));
  return pick(listRoutes([...chosen, ...busiest]).slice(0, room));
}

/**
 * The marks that are drawn in full. A bus that leaves in the minute that it arrives has one.
 * @param {Mark[]} marks
 */
function listUsual(marks) {
  const most = Math.max(...marks.map((mark) => mark.trips));
  const [arrivals, departures] = ["arrives", "leaves"].map((event) =>
    marks
      .filter((mark) => mark.event === event && mark.trips >= RARE * most)
      .toSorted((one, other) => other.trips - one.trips)
      .slice(0, MOST_MARKS_OF_EVENT),
  );
  const isApart = (/** @type {Mark} */ { minute }) =>
    departures.every((mark) => mark.minute !== minute);
  return [...arrivals.filter(isApart), ...departures];
}

/**
 * @param {HubLine[]} lines those that `chooseDrawn` gives, from the outside in
 * @param {number[]} chosen
 * @param {Link[]} links the connections to draw
 * @param {string} centre
 */
export function drawClock(lines, chosen, links, centre) {
  const routes = [...new Set(lines.map(({ line }) => line >> 1))];
  const width = Math.min((OUTER - INNER) / routes.length, WIDEST_RING);
  const radiusOf = (/** @type {number} */ line) =>
    OUTER - width * (routes.indexOf(line >> 1) + 0.5);
  const taken = lines.flatMap(({ line, marks }) =>
    listUsual(marks).map((mark) => at(mark.minute, radiusOf(line))),
  );
  const isShown = (/** @type {number} */ line) => routes.includes(line >> 1);
  const last = (/** @type {HubLine} */ each) => Number(chosen.includes(each.line));
  return svg(
    "svg",
    {
      viewBox: "-285 -285 570 570",
      "aria-hidden": "true",
      class: chosen.length > 0 && "has-chosen",
    },
    drawFace(OUTER - width * routes.length),
    routes.map((route) => {
      const isChosen = chosen.some((line) => line >> 1 === route);
      const ring = { r: radiusOf(2 * route), "stroke-width": isChosen ? Math.min(width, 20) : 1 };
      return svg("circle", { ...ring, class: isChosen ? "ring chosen" : "ring" });
    }),
    links
      .filter((link) => link.arrives !== null && isShown(link.from_line) && isShown(link.to_line))
      .map(({ from_line, to_line, arrives, leaves }) => {
        const [start, wait] = [arrives ?? 0, ((leaves ?? 0) - (arrives ?? 0) + 60) % 60];
        const d = trace(start, start + wait, radiusOf(from_line), radiusOf(to_line));
        return svg("path", { class: "link", d });
      }),
    lines
      .toSorted((one, other) => last(one) - last(other))
      .map((each) => drawLine(each, radiusOf(each.line), chosen.includes(each.line))),
    routes.map((route) => drawLabel(route, lines, radiusOf(2 * route), taken)),
    svg("text", { class: "centre", y: 5 }, centre),
  );
}

/** @param {number} inner */
function drawFace(inner) {
  return Array.from({ length: 60 }, (_, minute) => {
    const isFifth = minute % 5 === 0;
    const [x, y] = at(minute, OUTER + 21);
    const d = `M${at(minute, isFifth ? inner : OUTER + 2)}L${at(minute, OUTER + 7)}`;
    return [
      svg("path", { class: isFifth ? "spoke" : "tick", d }),
      isFifth && svg("text", { class: "minute", x, y: y + 4 }, sayMinute(minute)),
    ];
  });
}

/**
 * @param {HubLine} hubLine
 * @param {number} radius
 * @param {boolean} isChosen
 */
function drawLine({ line, marks }, radius, isChosen) {
  const usual = listUsual(marks);
  const ticks = marks
    .filter(({ minute }) => usual.every((mark) => mark.minute !== minute))
    .map(({ minute }) => `M${at(minute, radius - 3)}L${at(minute, radius + 3)}`);
  const drawMark = (/** @type {Mark} */ { event, minute, moved, trips }) => {
    const [cx, cy] = at(minute, radius);
    const [x, y] = at(minute - moved, radius);
    const since = moved ? `, ${sayShift(moved)} than today` : "";
    return svg(
      "g",
      {},
      svg(
        "title",
        {},
        `${nameLine(line)} ${event} at ${sayMinute(minute)}${since}: ${count(trips, "trip")}`,
      ),
      moved !== 0 && [
        svg("path", { class: "trail", d: trace(minute - moved, minute, radius, radius) }),
        svg("circle", { class: "was-at", cx: x, cy: y, r: 2.2 }),
      ],
      svg("circle", { class: "grip", cx, cy, r: 8 }),
      event === "arrives"
        ? svg("circle", { class: "arrival", cx, cy, r: 5.2 })
        : svg("path", {
            class: "departure",
            d: "M-3 -6L6.5 0L-3 6Z",
            transform: `translate(${cx} ${cy}) rotate(${6 * minute})`,
          }),
    );
  };
  const style = { color: routeOf(line).colour };
  return svg(
    "g",
    { class: isChosen ? "marks chosen" : "marks", "data-line": line, style },
    svg("path", { class: "rare", d: ticks.join("") }),
    usual.map(drawMark),
  );
}

/**
 * Names a ring as near to its route's usual departure as there is room.
 * @param {number} route
 * @param {HubLine[]} lines
 * @param {number} radius
 * @param {Point[]} taken the marks and labels so far, to which it adds its own
 */
function drawLabel(route, lines, radius, taken) {
  const { name, colour, ink } = routeOf(2 * route);
  const letters = [...name];
  const text =
    letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
  const half = 4 + 3.6 * Math.max([...text].length, 2);
  const weigh = (/** @type {Mark} */ mark) => mark.trips * (mark.event === "leaves" ? 3 : 1);
  const [usual] = lines
    .flatMap(({ line, marks }) => (line >> 1 === route ? marks : []))
    .toSorted((one, other) => weigh(other) - weigh(one));
  const places = Array.from({ length: 120 }, (_, nth) => nth / 4)
    .flatMap((offset) => [offset, -offset])
    .map((offset) => at(usual.minute + offset, radius));
  const isFree = (/** @type {Point} */ [x, y]) =>
    taken.every((other) => Math.abs(other[0] - x) > half + 8 || Math.abs(other[1] - y) > 13);
  const [x, y] = places.find(isFree) ?? places[0];
  taken.push([x - half + 6, y], [x, y], [x + half - 6, y]);
  return svg(
    "g",
    { class: "ring-name", "data-route": route },
    svg("title", {}, `Route ${name}, in both directions`),
    svg("rect", { x: x - half, y: y - 6.5, width: 2 * half, height: 13, rx: 3, fill: colour }),
    svg("text", { x, y: y + 3.8, fill: ink }, text),
  );
}

/**
 * @param {number} minute
 * @param {number} radius
 * @returns {Point}
 */
function at(minute, radius) {
  const angle = (Math.PI * minute) / 30;
  return [
    Math.round(10 * radius * Math.sin(angle)) / 10,
    Math.round(-10 * radius * Math.cos(angle)) / 10,
  ];
}

/**
 * A path round the clock, which may cross from one ring to another.
 * @param {number} from
 * @param {number} to
 * @param {number} fromRadius
 * @param {number} toRadius
 */
function trace(from, to, fromRadius, toRadius) {
  const points = Array.from({ length: 41 }, (_, nth) =>
    at(from + ((to - from) * nth) / 40, fromRadius + ((toRadius - fromRadius) * nth) / 40),
  );
  return `M${points.join("L")}`;
}
