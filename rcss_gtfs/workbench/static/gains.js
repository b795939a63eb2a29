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
 * @typedef {Gain & {name: string, x: number, y: number, radius: number}} Place
 *
 * @typedef {object} GainMap
 * @property {number} width
 * @property {number} height
 * @property {number} scale_km
 * @property {number} scale_length
 * @property {{route: number, path: string}[]} paths
 * @property {{route: number, x: number, y: number, width: number}[]} badges
 * @property {Place[]} places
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
  ["place", "the places on the map"],
  ["period", "time of day"],
];
const BAR_WIDTH = 84;
let grouping = "route";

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
    redraw(
      root,
      html(
        "div",
        { class: "map-box" },
        gains.map
          ? drawMap(gains.map)
          : html(
              "p",
              { class: "empty" },
              "The feed gives its stops no coordinates, so there is no map.",
            ),
        html(
          "small",
          {},
          gains.map?.places.length
            ? "Riders who start at ▲ gain, and those at ▼ lose. Size shows their minutes in all, at the places where most is at stake. A hollow mark may be chance."
            : "The list changes no journey on this day.",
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
  const places = map?.places.toSorted(
    (one, other) => one.riders * one.saved_min - other.riders * other.saved_min,
  );
  return places?.map((each) => [html("bdi", { title: each.name }, each.name), each]) ?? [];
}

/** @param {Gain} gain */
function readEstimate({ saved_min: value, saved_low_min: low, saved_high_min: high }) {
  return { value, low, high };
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
        class: tone(saved) || "today",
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
        html("b", { class: tone(saved) }, signed(saved.value, 1)),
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
function drawMap({ width, height, paths, badges, places, scale_km, scale_length }) {
  const drawPlace = (/** @type {Place} */ place) => {
    const { x, y, name, saved_min: minutes } = place;
    const size = 1.2 * Math.max(place.radius, 2.5);
    const tip = minutes > 0 ? -size : size;
    const says = `${amount(place.riders)} riders a day save ${signed(minutes, 1)} min ${margin(readEstimate(place))}`;
    return svg(
      "path",
      {
        class: `place ${minutes > 0 ? "gains" : "loses"} ${tone(readEstimate(place)) ? "" : "unsure"}`,
        d: `M${x} ${y + tip}l${0.87 * size} ${-1.5 * tip}h${-1.74 * size}Z`,
      },
      svg("title", {}, `${name}: ${says}`),
    );
  };
  return svg(
    "svg",
    {
      class: "faded",
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": "Map of the places where riders gain and lose. North is up.",
    },
    svg(
      "g",
      { class: "courses many" },
      paths.map(({ route, path }) =>
        svg(
          "path",
          { d: path, stroke: routeOf(2 * route).colour },
          svg("title", {}, routeOf(2 * route).name),
        ),
      ),
    ),
    badges.map(({ route, x, y, width: wide }) => {
      const { name, colour, ink } = routeOf(2 * route);
      return [
        svg("rect", {
          x: x - 0.4 * wide,
          y: y - 8,
          width: 0.8 * wide,
          height: 16,
          rx: 3,
          fill: colour,
        }),
        svg("text", { x, y: y + 4, fill: ink }, name),
      ];
    }),
    places.map(drawPlace),
    svg("path", { class: "scale", d: `M14 ${height - 18}v6h${scale_length}v-6` }),
    svg("text", { class: "scale", x: 22 + scale_length, y: height - 12 }, `${scale_km} km`),
  );
}
