// The best minute: what riders gain as a line moves minute by minute, and where guardrails forbid.

import { html, redraw, svg } from "../../web/static/dom.js";
import { number, signed } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import {
  button,
  chooser,
  listLinesOfDay,
  minutesOfKey,
  nameLine,
  routeOf,
  sayGain,
  sayShift,
} from "./parts.js";
import { explain, goTo, state, step } from "./store.js";

/** @import { Fault, Felt, View } from "./types.js" */
/** @typedef {{minutes: number, felt: Felt | null, faults: Omit<Fault, "trips" | "place">[]}} Point */

const BOX = { width: 980, height: 340, left: 56, right: 12, top: 24, bottom: 46 };
const LEAST_REACH_MIN = 5;
const KEY =
  "● allowed  ✕ forbidden, on a shaded column. Bars are 95% intervals. " +
  "Click a minute or use ← →, and Enter makes the move.";

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openCurve(root) {
  const { place } = state;
  const reach = Math.max(state.network.max_shift_min, LEAST_REACH_MIN);
  /** @type {Map<number, Point>} */
  let points = new Map();
  /** @type {number | null} */
  let picked = null;
  let [asked, error] = ["", ""];
  const [toolbar, body] = [html("div", { class: "toolbar" }), html("div", { class: "curve-body" })];
  const progress = html("b", { class: "curve-status" });
  redraw(root, toolbar, body);

  const describeTrips = () => {
    const chosen = place.lines.filter((line) => listLinesOfDay().includes(line));
    const lines = chosen.length ? chosen : listLinesOfDay().slice(0, 1);
    return { day: place.day, hub: place.hub, period: place.period, lines };
  };

  /** Scores the nearest minutes first, and stops when the view or the question changes. */
  async function refresh() {
    const trips = describeTrips();
    const question = JSON.stringify([trips, state.list.version]);
    if (question === asked && !error) return;
    const own = new Map();
    [asked, error, points, picked] = [question, "", own, null];
    drawToolbar(trips.lines);
    draw();
    for (let nth = 0; nth <= 2 * reach && points === own && root.isConnected; nth += 1) {
      const minutes = Math.ceil(nth / 2) * (nth % 2 ? 1 : -1);
      try {
        own.set(minutes, await request("api/shift", { ...trips, minutes }));
      } catch (failure) {
        if (points === own) error = explain(failure);
        break;
      }
      if (points === own) draw();
    }
    if (error) draw();
  }

  /** @param {number} minutes */
  function pick(minutes) {
    picked = Math.min(Math.max(minutes, -reach), reach);
    draw();
  }

  function draw() {
    const trips = describeTrips();
    const best = findBest([...points.values()]);
    const minutes = picked ?? best?.minutes ?? 0;
    const isDone = points.size > 2 * reach;
    const take = () =>
      minutes &&
      points.get(minutes)?.felt &&
      !state.unsaved &&
      step({ action: "move_lines", ...trips, minutes });
    const onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key === "Enter") take();
      if (!minutesOfKey(event)) return;
      event.preventDefault();
      pick(minutes + minutesOfKey(event));
    };
    const onpointerdown = (/** @type {PointerEvent} */ event) => {
      const column = /** @type {Element} */ (event.target).closest("[data-minutes]");
      event.preventDefault();
      /** @type {HTMLElement} */ (event.currentTarget).focus();
      if (column) pick(Number(column.getAttribute("data-minutes")));
    };
    const slider = {
      class: "curve-plot",
      tabindex: 0,
      role: "slider",
      "aria-label": "Minutes of shift",
      "aria-valuemin": -reach,
      "aria-valuemax": reach,
      "aria-valuenow": minutes,
      "data-key": "curve",
      onkeydown,
      onpointerdown,
    };
    let status = `Scoring minute ${points.size + 1} of ${2 * reach + 1}…`;
    if (isDone) status = best ? "" : "Guardrails forbid every minute";
    const isStuck =
      isDone && [...points.values()].every((point) => !point.minutes || point.faults.length);
    const isOneWay = trips.lines.length === 1 && listLinesOfDay().includes(trips.lines[0] ^ 1);
    if (isDone && best)
      status = best.minutes
        ? `Best allowed: ${sayShift(best.minutes)}`
        : "No allowed shift does better";
    redraw(progress, !error && status, isStuck && isOneWay && ". Try both directions together.");
    redraw(
      body,
      error
        ? html("p", { class: "alert" }, error)
        : [
            html("div", slider, drawPlot(points, reach, minutes, best)),
            html("small", {}, KEY),
            drawDetail(minutes, points, take),
          ],
    );
  }

  /** @param {number[]} chosen */
  function drawToolbar(chosen) {
    const choose = (/** @type {string} */ lines) => goTo({ lines: lines.split(",").map(Number) });
    redraw(
      toolbar,
      chooser("Line", listChoices(chosen), String(chosen), choose),
      place.period !== null && [
        html("span", {}, `Only its trips at the hub ${state.network.periods[place.period]}`),
        button("Take the whole day", () => goTo({ period: null })),
      ],
      html("span", { class: "grow" }),
      progress,
    );
  }

  return { refresh };
}

/**
 * Each line, each route in both directions, and whatever was chosen on the clock.
 * @param {number[]} chosen
 */
function listChoices(chosen) {
  const lines = listLinesOfDay();
  /** @type {[string, string][]} */
  const choices = [];
  for (const line of lines) {
    choices.push([`${line}`, nameLine(line)]);
    if (line % 2 && lines.includes(line - 1)) {
      choices.push([`${line - 1},${line}`, `${routeOf(line).name} in both directions`]);
    }
  }
  if (!choices.some(([key]) => key === `${chosen}`))
    choices.unshift([`${chosen}`, chosen.map(nameLine).join(" and ")]);
  return choices;
}

/**
 * The allowed point of most gain. Of equal ones it takes the first, which is the least shift.
 * @param {Point[]} points
 */
function findBest(points) {
  const gainOf = (/** @type {Point} */ point) => point.felt?.saved_percent.value ?? 0;
  return points
    .filter((point) => point.felt && !point.faults.length)
    .toSorted((one, other) => gainOf(other) - gainOf(one))[0];
}

/**
 * @param {Map<number, Point>} points
 * @param {number} reach
 * @param {number} picked
 * @param {Point | undefined} best
 */
function drawPlot(points, reach, picked, best) {
  const { width, height, left, right, top, bottom } = BOX;
  const gains = [...points.values()].flatMap(({ minutes, felt }) =>
    felt ? [{ minutes, ...felt.saved_percent }] : [],
  );
  gains.sort((one, other) => one.minutes - other.minutes);
  const ticks = chooseTicks(gains.flatMap(({ low, high }) => [low, high]));
  const [least, most] = [ticks[0], ticks[ticks.length - 1]];
  const column = (width - left - right) / (2 * reach + 1);
  const xOf = (/** @type {number} */ minutes) => left + column * (minutes + reach + 0.5);
  const yOf = (/** @type {number} */ gain) =>
    top + ((height - top - bottom) * (most - gain)) / (most - least);
  const drawMinute = (/** @type {number} */ minutes) => {
    const point = points.get(minutes);
    const gain = point?.felt?.saved_percent;
    const isForbidden = Boolean(point && (!gain || point.faults.length));
    const [x, y] = [xOf(minutes), yOf(gain?.value ?? least)];
    const kinds = `column ${isForbidden ? "forbidden" : ""} ${minutes === picked ? "picked" : ""}`;
    return svg(
      "g",
      { class: kinds, "data-minutes": minutes },
      svg("rect", { x: x - column / 2, y: top, width: column, height: height - top - bottom }),
      gain && svg("path", { class: "interval", d: `M${x} ${yOf(gain.low)}V${yOf(gain.high)}` }),
      isForbidden && svg("path", { class: "cross", d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8` }),
      gain && !isForbidden && svg("circle", { cx: x, cy: y, r: 4.5 }),
      (reach <= 20 || minutes % 5 === 0) &&
        svg("text", { x, y: height - bottom + 16 }, signed(minutes)),
      point && point === best && svg("text", { class: "best", x, y: top - 6 }, "best"),
    );
  };
  return svg(
    "svg",
    { class: "plot", viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
    ticks.map((tick) => [
      svg("path", { class: tick ? "grid" : "zero", d: `M${left} ${yOf(tick)}H${width - right}` }),
      svg("text", { class: "unit", x: left - 6, y: yOf(tick) + 4 }, `${signed(tick, 2)}%`),
    ]),
    gains.length > 1 &&
      svg("path", {
        class: "curve",
        d: `M${gains.map((each) => [xOf(each.minutes), yOf(each.value)]).join("L")}`,
      }),
    Array.from({ length: 2 * reach + 1 }, (_, nth) => drawMinute(nth - reach)),
    svg(
      "text",
      { x: width / 2, y: height - 6 },
      "Felt time saved against today, by minutes earlier (−) or later (+) than the list has the line now",
    ),
  );
}

/**
 * Round steps that span the values.
 * @param {number[]} values
 */
function chooseTicks(values) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const steps = [0.01, 0.1, 1, 10, 100].flatMap((unit) => [unit, 2 * unit, 5 * unit]);
  const size = steps.find((each) => 6 * each >= most - least) ?? 1000;
  const first = Math.floor(least / size);
  const length = Math.max(Math.ceil(most / size) - first, 1) + 1;
  return Array.from({ length }, (_, nth) => (first + nth) * size);
}

/**
 * @param {number} minutes
 * @param {Map<number, Point>} points
 * @param {() => unknown} take
 */
function drawDetail(minutes, points, take) {
  const [point, now] = [points.get(minutes), points.get(0)?.felt];
  const title = html("h2", {}, minutes ? sayShift(minutes) : "As the list has it now");
  if (!point?.felt) {
    const why = point ? "No edit can move these trips so far." : "This minute is not scored yet.";
    return html("div", { class: "detail" }, title, html("p", { class: "soft" }, why));
  }
  const { saved_percent: saved, missed_percent: missed } = point.felt;
  const more =
    now && minutes
      ? `, which is ${signed(saved.value - now.saved_percent.value, 2)} points on the list now`
      : "";
  return html(
    "div",
    { class: "detail", "data-key": "detail" },
    html(
      "div",
      { class: "toolbar" },
      title,
      minutes !== 0 && button("Make this move", take, { class: !point.faults.length && "primary" }),
    ),
    html(
      "p",
      {},
      `Felt time saved: ${sayGain(saved)}${more}. Connections missed: ${number(missed.after.value, 1)}%.`,
    ),
    point.faults.map((fault) =>
      html(
        "p",
        {},
        html("b", { class: "worse" }, `✕ ${fault.title} `),
        html("code", {}, fault.guardrail),
        ` ${fault.sentence}`,
      ),
    ),
  );
}
