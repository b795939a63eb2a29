// Draws a line's timetable by timepoints, and the running times that the log saw on it.

import { html } from "../../web/static/dom.js";
import { clock, number, signed } from "../../web/static/format.js";
import { fromTo, table } from "./parts.js";

/**
 * @typedef {{name: string, event: string}} Column
 * @typedef {object} Row
 * @property {number} trip
 * @property {string} block
 * @property {boolean} is_fixed
 * @property {number[]} calls by column, or -1
 * @property {(number | null)[]} today_s
 * @property {(number | null)[]} new_s
 * @property {(number | null)[]} late_min
 *
 * @typedef {Record<"from_stop_name" | "to_stop_name" | "first_start" | "last_start", string>
 *   & Record<"stretch" | "observations" | "scheduled_minutes" | "revised_minutes", number>
 *   & Record<"p15_minutes" | "p50_minutes" | "p85_minutes", number>} RunningTime
 */

/** The log's figure stands out where buses usually run this many minutes late, or early. */
const LATE_MIN = 5;
const EARLY_MIN = -2;

/** @param {Column} column */
export function nameColumn({ name, event }) {
  return event ? `${name} (${event})` : name;
}

/**
 * @param {Column[]} columns
 * @param {Row[]} rows
 * @param {object} shown
 * @param {Set<number>} shown.chosen
 * @param {Set<number>} shown.faulty
 * @param {(at: number, isRange: boolean) => void} shown.toggle
 * @param {(isChosen: boolean) => void} shown.chooseAll
 */
export function drawTimetable(columns, rows, { chosen, faulty, toggle, chooseAll }) {
  const isAll = rows.every((row) => chosen.has(row.trip));
  const first = rows.find((row) => chosen.has(row.trip)) ?? rows[0];
  const hasLog = rows.some((row) => row.late_min.some((late) => late !== null));
  const all = html("input", {
    type: "checkbox",
    checked: isAll,
    "aria-label": "All trips",
    "data-key": "all trips",
    onchange: () => chooseAll(!isAll),
  });
  const headings = columns.map(({ name, event }) =>
    html(
      "span",
      { title: name },
      html(
        "bdi",
        { class: "stop" },
        name.split(/(?<=\/)/).map((part) => [part, html("wbr")]),
      ),
      event && html("i", {}, event),
    ),
  );
  const body = rows.map((row, at) =>
    html(
      "tr",
      {
        class: chosen.has(row.trip) && "chosen",
        "data-row": at,
        onclick: (/** @type {MouseEvent} */ event) => toggle(at, event.shiftKey),
      },
      html(
        "th",
        { scope: "row" },
        html("input", {
          type: "checkbox",
          checked: chosen.has(row.trip),
          tabindex: row === first ? 0 : -1,
          "aria-label": `The ${clock(row.today_s.find((time) => time !== null) ?? 0)} trip`,
          "data-key": `trip ${row.trip}`,
        }),
        html("bdi", { class: "soft", title: row.block }, row.block),
        row.is_fixed && html("i", { class: "soft" }, " pinned"),
        faulty.has(row.trip) && html("b", { class: "worse", title: "It breaks a guardrail" }, " ✕"),
      ),
      columns.map((_, nth) =>
        drawCell(row.today_s[nth], row.new_s[nth], row.late_min[nth], hasLog),
      ),
    ),
  );
  return table("Timetable", [html("label", {}, all, "Block"), ...headings], body, "timetable");
}

/** @param {RunningTime[]} times */
export function drawRunningTimes(times) {
  const rows = times
    .toSorted((one, other) => one.stretch - other.stretch)
    .flatMap((each, at, sorted) => {
      const name = (/** @type {RunningTime | undefined} */ own) =>
        own && `${own.stretch ? "" : "Whole trip: "}${own.from_stop_name} → ${own.to_stop_name}`;
      const isShort = each.p50_minutes > each.revised_minutes + 1;
      return [
        name(each) !== name(sorted[at - 1]) &&
          html(
            "tr",
            {},
            html("th", { scope: "rowgroup", colspan: 5 }, html("bdi", {}, name(each))),
          ),
        html(
          "tr",
          {},
          html("th", { scope: "row" }, `${each.first_start}–${each.last_start}`),
          html("td", {}, fromTo(number(each.scheduled_minutes), number(each.revised_minutes))),
          html("td", { class: isShort && "worse" }, isShort && "▲ ", number(each.p50_minutes, 1)),
          html("td", {}, `${number(each.p15_minutes)}–${number(each.p85_minutes)}`),
          html("td", { class: "soft" }, number(each.observations)),
        ),
      ];
    });
  return table(
    "Running times",
    ["Trips starting", "Allowed, min", "Took, median", "15th to 85th", "Seen"],
    rows,
  );
}

/**
 * @param {number | null} today
 * @param {number | null} time
 * @param {number | null} late
 * @param {boolean} hasLog
 */
function drawCell(today, time, late, hasLog) {
  const isOff = late !== null && (Math.round(late) >= LATE_MIN || Math.round(late) <= EARLY_MIN);
  const log =
    hasLog &&
    html(
      "span",
      { class: isOff ? "log off" : "log" },
      late !== null && signed(late).replace(/^0$/, "±0"),
    );
  if (today === null || time === null) return html("td", { class: "soft" }, "|", log);
  if (clock(today) === clock(time)) return html("td", {}, clock(time), log);
  return html(
    "td",
    {},
    html("div", {}, html("b", {}, clock(time)), hasLog && html("span", { class: "log" })),
    html("s", {}, clock(today)),
    log,
  );
}
