// Who gains and who loses: on the map, by route and by time of day.

import { html, redraw, svg } from "../../web/static/dom.js";
import { number, signed } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import { amount, badge, chooser, loader, margin, routeOf, table, tone } from "./parts.js";
import { state } from "./store.js";

/** @import { Child } from "../../web/static/dom.js" */
/** @import { View } from "./types.js" */
/**
 * @typedef {Record<"riders" | "saved_min" | "saved_low_min" | "saved_high_min"
 *   | "losing_percent" | "gaining_percent", number>} Gain
 * @typedef {Gain & {stop_name: string, x: number, y: number, size: number}} StopGain
 *
 * @typedef {object} GainMap
 * @property {number} width
 * @property {number} height
 * @property {number} scale_km
 * @property {number} scale_length
 * @property {{route: number, path: string}[]} paths
 * @property {{route: number, x: number, y: number, width: number}[]} badges
 * @property {StopGain[]} stops
 *
 * @typedef {object} Gains
 * @property {number} noticed_min
 * @property {(Gain & {route: number})[]} routes
 * @property {(Gain & {period: string})[]} periods
 * @property {GainMap | null} map
 */

/** @type {[string, string][]} */
const GROUPINGS = [
  ["route", "the route boarded first"],
  ["stop", "the stops on the map"],
  ["period", "time of day"],
];
const BAR_WIDTH = 84;
/** @type {[number, string][]} */
const ZOOMS = [
  [1, "the whole network"],
  [3, "three times as close"],
  [6, "six times as close"],
];
const KEY =
  "Riders who start at ▲ gain, and those at ▽ lose. " +
  "Size shows their minutes in all. A pale mark may be chance.";
let grouping = "route";
let zoom = 1;

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openGains(root) {
  /** @param {Gains} gains */
  function draw(gains) {
    const regroup = (/** @type {string} */ other) => {
      grouping = other;
      draw(gains);
    };
    const rezoom = (/** @type {number} */ other) => {
      zoom = other;
      draw(gains);
      root.querySelector(".place")?.scrollIntoView({ block: "center", inline: "center" });
    };
    const { map } = gains;
    redraw(
      root,
      html(
        "div",
        { class: "map-box" },
        map
          ? [
              html("div", { class: "toolbar" }, chooser("Map", ZOOMS, zoom, rezoom)),
              html("div", { class: "scroller", tabindex: 0, "data-key": "map" }, drawMap(map)),
              html(
                "small",
                {},
                map.stops.length ? KEY : "On this day, the list changes little at any stop.",
              ),
            ]
          : html(
              "p",
              { class: "empty" },
              "The feed gives its stops no coordinates, so there is no map.",
            ),
      ),
      html(
        "div",
        { class: "beside" },
        html("div", { class: "toolbar" }, chooser("Riders by", GROUPINGS, grouping, regroup)),
        drawTable(listRows(gains)),
        html(
          "small",
          {},
          `A rider gains or loses if the journey usually feels over ${gains.noticed_min} minutes shorter or longer.`,
        ),
      ),
    );
  }

  return { refresh: loader(root, () => request("api/gains", { day: state.place.day }), draw) };
}

/**
 * @param {Gains} gains
 * @returns {[Child, Gain][]}
 */
function listRows({ routes, periods, map }) {
  if (grouping === "period") return periods.map((each) => [each.period, each]);
  if (grouping === "route") {
    return routes.map((each) => [
      [badge(2 * each.route), " ", html("bdi", {}, routeOf(2 * each.route).about)],
      each,
    ]);
  }
  const stops = map?.stops.toSorted(
    (one, other) => one.riders * one.saved_min - other.riders * other.saved_min,
  );
  return stops?.map((each) => [html("bdi", { title: each.stop_name }, each.stop_name), each]) ?? [];
}

/** @param {Gain} gain */
function readEstimate({ saved_min: value, saved_low_min: low, saved_high_min: high }) {
  return { value, low, high };
}

/**
 * As `tone`. An interval has no width where too few riders were sampled to tell.
 * @param {Gain} gain
 */
function judge(gain) {
  return gain.saved_high_min - gain.saved_low_min > 0.001 ? tone(readEstimate(gain)) : "";
}

/** @param {[Child, Gain][]} rows */
function drawTable(rows) {
  const most = Math.max(...rows.map(([, gain]) => Math.abs(gain.saved_min)), 0.5);
  const body = rows.map(([name, gain]) => {
    const saved = readEstimate(gain);
    const width = ((BAR_WIDTH / 2) * Math.abs(saved.value)) / most;
    const bar = svg(
      "svg",
      { width: BAR_WIDTH, height: 14, "aria-hidden": "true" },
      svg("rect", {
        class: judge(gain) || "today",
        x: BAR_WIDTH / 2 - (saved.value < 0 ? width : 0),
        y: 3,
        width,
        height: 8,
      }),
      svg("path", { class: "zero", d: `M${BAR_WIDTH / 2} 0v14` }),
    );
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, html("span", { class: "line" }, name)),
      html("td", {}, amount(gain.riders)),
      html(
        "td",
        {},
        html("b", { class: judge(gain) }, signed(saved.value, 1)),
        html("span", { class: "was" }, ` ${margin(saved)}`),
      ),
      html("td", {}, bar),
      html("td", {}, `${number(gain.gaining_percent)}%`),
      html("td", {}, `${number(gain.losing_percent)}%`),
    );
  });
  return table(
    "Gains",
    ["", "Riders a day", "Felt minutes saved", "", "Gain", "Lose"],
    body,
    "gains",
  );
}

/** @param {GainMap} map */
function drawMap({ width, height, paths, badges, stops, scale_km, scale_length }) {
  const drawStop = (/** @type {StopGain} */ stop) => {
    const { x, y, stop_name: name, saved_min: minutes } = stop;
    const size = stop.size / zoom ** 0.7;
    const tip = minutes > 0 ? -size : size;
    const says = `${amount(stop.riders)} riders a day save ${signed(minutes, 1)} min ${margin(readEstimate(stop))}`;
    return svg(
      "path",
      {
        class: `place ${minutes > 0 ? "gains" : "loses"} ${judge(stop) ? "" : "unsure"}`,
        d: `M${x} ${y + tip}l${size} ${-1.7 * tip}h${-2 * size}Z`,
      },
      svg("title", {}, `${name}: ${says}`),
    );
  };
  const drawBadge = (/** @type {GainMap["badges"][number]} */ { route, x, y, width: wide }) => {
    const { name, colour, ink } = routeOf(2 * route);
    return svg(
      "g",
      { transform: `translate(${x} ${y}) scale(${1 / zoom})` },
      svg("rect", { x: -0.4 * wide, y: -8, width: 0.8 * wide, height: 16, rx: 3, fill: colour }),
      svg("text", { y: 4, fill: ink }, name),
    );
  };
  const picture = {
    class: "faded",
    viewBox: `0 0 ${width} ${height}`,
    style: { width: `${100 * zoom}%`, height: `${100 * zoom}%` },
    role: "img",
    "aria-label": "Map of the stops where riders gain and lose. North is up.",
  };
  return svg(
    "svg",
    picture,
    svg(
      "g",
      { class: "courses many" },
      paths.map(({ route, path }) =>
        svg("path", { d: path }, svg("title", {}, routeOf(2 * route).name)),
      ),
    ),
    badges.map(drawBadge),
    stops.map(drawStop),
    svg("path", { class: "scale", d: `M14 ${height - 18}v6h${scale_length}v-6` }),
    svg("text", { class: "scale", x: 22 + scale_length, y: height - 12 }, `${scale_km} km`),
  );
}
