// The route view: a line's timetable, in which trips are chosen and moved, beside its blocks.

import { html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import { drawBlocks } from "./blocks.js";
import {
  button,
  chooser,
  listLinesOfDay,
  loader,
  minutesOfKey,
  nameLine,
  rowsOfKey,
} from "./parts.js";
import { goTo, notify, state, step } from "./store.js";
import { drawRunningTimes, drawTimetable, nameColumn } from "./timetable.js";

/** @import { Block } from "./blocks.js" */
/** @import { Column, Row, RunningTime } from "./timetable.js" */
/** @import { View } from "./types.js" */
/**
 * @typedef {object} LineSheet
 * @property {number} line
 * @property {Column[]} columns
 * @property {Row[]} rows
 * @property {Block[]} blocks
 * @property {number} break_min
 * @property {RunningTime[]} running_times
 */

/** @type {[string, string][]} */
const KINDS = [
  ["shift", "Shift them"],
  ["dwell", "Dwell"],
  ["running", "Running time"],
];

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openRoute(root) {
  /** @type {LineSheet | undefined} */
  let sheet;
  /** What the arrow keys change. `from` and `to` are columns. */
  const form = { kind: "shift", from: 0, to: 1, minutes: "" };
  let [beside, lastToggled, drawnFaults] = ["blocks", 0, ""];
  /** The chosen trips that were last scrolled to. A guardrail's button chooses others. */
  let revealed = state.trips.size ? undefined : state.trips;

  const findLine = () =>
    state.place.lines.find((line) => listLinesOfDay().includes(line)) ?? listLinesOfDay()[0];
  const listFaulty = () => state.score?.faults.flatMap((fault) => fault.trips) ?? [];
  const listChosen = () => sheet?.rows.filter((row) => state.trips.has(row.trip)) ?? [];

  const refresh = loader(
    root,
    () => request("api/route", { day: state.place.day, line: findLine() }),
    (/** @type {LineSheet} */ answer) => {
      const [was, isSame] = [sheet, sheet?.line === answer.line];
      // A new dwell adds a column, so the form's stops are found again by their calls.
      for (const end of /** @type {const} */ (["from", "to"])) {
        const calls =
          was?.rows.map((row) => row.calls[form[end]]).filter((call) => call >= 0) ?? [];
        const at = answer.columns.findIndex((_, nth) =>
          answer.rows.some((row) => calls.includes(row.calls[nth])),
        );
        if (!isSame || was?.columns.length !== answer.columns.length)
          form[end] = at >= 0 ? at : Number(end === "to");
      }
      sheet = answer;
      draw();
      if (revealed !== state.trips || !isSame)
        reveal((listChosen()[0] ?? answer.rows[0])?.trip, true);
      revealed = state.trips;
    },
    () => {
      sheet = undefined;
    },
  );

  /**
   * @param {number | undefined} trip
   * @param {boolean} inTimetableToo
   */
  function reveal(trip, inTimetableToo) {
    root
      .querySelector(`[data-trip="${trip}"]`)
      ?.scrollIntoView({ block: "center", inline: "center" });
    if (inTimetableToo)
      root.querySelector(`[data-key="trip ${trip}"]`)?.scrollIntoView({ block: "center" });
  }

  /**
   * @param {number} at
   * @param {boolean} isRange
   */
  function toggle(at, isRange) {
    const rows = sheet?.rows ?? [];
    const isChosen = isRange || !state.trips.has(rows[at].trip);
    const ends = [at, isRange ? lastToggled : at];
    for (const { trip } of rows.slice(Math.min(...ends), Math.max(...ends) + 1)) {
      state.trips[isChosen ? "add" : "delete"](trip);
    }
    lastToggled = at;
    draw();
    focusRow(at);
    if (isChosen) reveal(rows[at].trip, false);
  }

  /** @param {boolean} isChosen */
  function chooseAll(isChosen) {
    for (const { trip } of sheet?.rows ?? []) state.trips[isChosen ? "add" : "delete"](trip);
    draw();
  }

  /** @param {number} at */
  function focusRow(at) {
    const box = root.querySelector(`[data-row="${at}"] input`);
    if (box instanceof HTMLElement) box.focus();
  }

  /** @param {number} minutes */
  function move(minutes) {
    const columns = { dwell: [form.from], running: [form.from, form.to] }[form.kind] ?? [];
    const rows = listChosen().filter((row) => columns.every((column) => row.calls[column] >= 0));
    const calls = columns.map((column) => rows[0]?.calls[column]);
    if (!listChosen().length) notify("No trip is chosen. Tick some in the timetable first.");
    else if (!rows.length) notify("None of the chosen trips calls there. Choose another stop.");
    else if (calls[1] <= calls[0])
      notify("The stretch must end at a later stop than it starts at.");
    else if (minutes)
      step({ action: "move_trips", trips: rows.map((row) => row.trip), calls, minutes });
  }

  /** @param {KeyboardEvent} event */
  function takeKey(event) {
    const row = /** @type {HTMLElement} */ (event.target).closest("tr");
    if (!row || !sheet) return;
    const at = Number(row.dataset.row ?? -1);
    const next = at + rowsOfKey(event);
    if (minutesOfKey(event)) {
      if (!listChosen().length && at >= 0) toggle(at, false);
      move(minutesOfKey(event));
    } else if (rowsOfKey(event) && sheet.rows[next]) {
      lastToggled = Math.max(at, 0);
      if (event.shiftKey) toggle(next, true);
      else focusRow(next);
    } else {
      return;
    }
    event.preventDefault();
  }

  /** @param {Column[]} columns */
  function drawForm(columns) {
    const stops = columns.map(
      (column, at) => /** @type {[number, string]} */ ([at, nameColumn(column)]),
    );
    /** @param {Partial<typeof form>} fields */
    const set = (fields) => {
      Object.assign(form, fields);
      if (form.kind === "dwell") form.from = Math.max(form.from, 1);
      form.to = Math.min(Math.max(form.to, form.from + 1), columns.length - 1);
      draw();
    };
    const disabled = !listChosen().length;
    const minutes = html("input", {
      type: "number",
      value: form.minutes,
      required: true,
      placeholder: "± min",
      "aria-label": "Minutes to add",
      "data-key": "minutes",
      oninput: () => Object.assign(form, { minutes: minutes.value }),
    });
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      move(Number(form.minutes));
    };
    return html(
      "form",
      { class: "toolbar trip-form", onsubmit },
      html(
        "b",
        {},
        disabled ? "No trip is chosen" : `${count(listChosen().length, "trip")} chosen`,
      ),
      chooser("What", KINDS, form.kind, (kind) => set({ kind })),
      form.kind === "dwell" &&
        chooser("At", stops.slice(1, -1), form.from, (from) => set({ from })),
      form.kind === "running" && [
        chooser("From", stops.slice(0, -1), form.from, (from) => set({ from })),
        chooser("To", stops.slice(form.from + 1), form.to, (to) => set({ to })),
      ],
      button("−1", () => move(-1), { disabled, "aria-label": "A minute less", title: "←" }),
      button("+1", () => move(1), { disabled, "aria-label": "A minute more", title: "→" }),
      minutes,
      html("button", { disabled, "data-key": "add minutes" }, "Add"),
    );
  }

  function draw() {
    if (!sheet) return;
    const { line, columns, rows, blocks, running_times: times } = sheet;
    const shown = { line, chosen: state.trips, faulty: new Set(listFaulty()) };
    drawnFaults = String(listFaulty());
    const lines = listLinesOfDay().map(
      (each) => /** @type {[number, string]} */ ([each, nameLine(each)]),
    );
    /** @type {[string, string][]} */
    const panels = [
      ["blocks", "its blocks"],
      ["log", "running times in the log"],
      ["none", "nothing"],
    ];
    const isInferred = blocks.some((block) => block.name.endsWith("*"));
    const panel = {
      blocks: () =>
        blocks.length
          ? drawBlocks(blocks, { ...shown, breakMin: sheet?.break_min ?? 0 })
          : html("p", { class: "empty" }, "This line is not run by buses, so it has no blocks."),
      log: () =>
        times.length
          ? drawRunningTimes(times)
          : html(
              "p",
              { class: "empty" },
              state.network.logged_days
                ? "The log timed no stretch of this line on these days."
                : "No delay log was given. Start the workbench with --avl to see one.",
            ),
    }[beside];
    redraw(
      root,
      html(
        "div",
        { class: "toolbar" },
        chooser("Line", lines, line, (other) => goTo({ lines: [other] })),
        lines.some(([other]) => other === (line ^ 1)) &&
          button("Other direction", () => goTo({ lines: [line ^ 1] })),
        html("span", { class: "grow" }),
        chooser("Beside it", panels, beside, (other) => {
          beside = other;
          draw();
        }),
      ),
      drawForm(columns),
      html(
        "div",
        { class: "sheet" },
        html(
          "div",
          { class: "timetable-box", onkeydown: takeKey },
          drawTimetable(columns, rows, { ...shown, toggle, chooseAll }),
        ),
        panel && html("div", { class: "panel" }, panel()),
      ),
      html(
        "small",
        {},
        "Choose trips by click or Space, and a run of them with Shift. ← → take or add a minute. ",
        state.network.logged_days > 0 &&
          "A small figure is the log's median minutes late on today's time. ",
        "✕ breaks a guardrail.",
        isInferred && " * The feed gives no block, so the bus is inferred.",
      ),
    );
  }

  return { refresh, redraw: () => drawnFaults !== String(listFaulty()) && draw() };
}
