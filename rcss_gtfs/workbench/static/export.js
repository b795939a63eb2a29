// The export: what `rcss-gtfs apply` writes for the list, once no guardrail stands in the way.

import { html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { nameGuardrails } from "./guardrails.js";
import { button, isRunning, progress } from "./parts.js";
import { send, state } from "./store.js";

/** @import { Fault, Job, View } from "./types.js" */

const MAIN_FILES = ["report.html", "gtfs.zip", "timetables.html", "handover.xlsx"];

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openExport(root) {
  /** The guardrails to turn off. They are forgotten after each export. */
  const turnedOff = new Set();
  const start = html("input", { type: "date" });
  const [summary, controls] = [html("div"), html("div")];
  const about =
    "An export writes the ticked changes as a new GTFS feed, with its report, timetables and hand-over papers. The files are the same as those of “rcss-gtfs apply”.";
  redraw(
    root,
    html("p", {}, about),
    summary,
    html(
      "label",
      { class: "toolbar" },
      "New times from",
      start,
      html(
        "span",
        { class: "soft" },
        "Today's times stay until this date. Leave it blank to change every date.",
      ),
    ),
    controls,
  );

  async function begin() {
    const faults = state.score?.faults ?? [];
    const names = nameGuardrails(faults).filter((name) => turnedOff.has(name));
    if (!start.reportValidity()) return;
    if (await send("api/export/start", { start: start.value, turn_off: names })) turnedOff.clear();
    draw();
  }

  /**
   * @param {string} name
   * @param {Fault[]} faults
   */
  function drawGuardrail(name, faults) {
    const onchange = () => {
      if (!turnedOff.delete(name)) turnedOff.add(name);
      draw();
    };
    const box = html("input", {
      type: "checkbox",
      checked: turnedOff.has(name),
      "data-key": name,
      onchange,
    });
    const own = faults.filter((fault) => fault.guardrail === name);
    return html(
      "li",
      {},
      html("label", {}, box, `${own[0].title}: turn off `, html("code", {}, name)),
      own.map((fault) => html("small", {}, fault.sentence)),
    );
  }

  function draw() {
    const job = state.status.export;
    const faults = state.score?.faults ?? [];
    const ticked = state.list.changes.filter(({ change }) => change.enabled !== false);
    const standing = nameGuardrails(faults).filter((name) => !turnedOff.has(name));
    const [refusal] = [
      state.scoreError && "The list cannot be made as it stands. Mend it first.",
      !ticked.length && "No change is ticked, so there is nothing to export.",
      ticked.some(({ lapse }) => lapse) &&
        "A change was approved for another timetable. Approve it again in the list, or untick it.",
      (state.isScoring || state.unsaved > 0) && "Checking the guardrails…",
      standing.length > 0 && `Export is refused until you mend or turn off ${standing.join(", ")}.`,
    ].filter(Boolean);
    redraw(
      summary,
      faults.length > 0 && [
        html("h2", { class: "worse" }, "✕ The list breaks guardrails"),
        html(
          "p",
          { class: "soft" },
          "One that you turn off here is off for this export alone, and the report says so.",
        ),
        html(
          "ul",
          { class: "overrides" },
          nameGuardrails(faults).map((name) => drawGuardrail(name, faults)),
        ),
      ],
    );
    redraw(
      controls,
      html(
        "div",
        { class: "toolbar" },
        isRunning(job)
          ? [
              progress("export"),
              button("Stop", () => send("api/export/stop", {}), { "data-key": "export" }),
            ]
          : [
              button(`Export ${count(ticked.length, "change")}`, begin, {
                class: "primary",
                disabled: Boolean(refusal),
                "data-key": "export",
              }),
              html("span", { class: "soft" }, refusal || `to ${state.network.export_folder}`),
            ],
      ),
      drawOutcome(job),
    );
  }

  return { refresh: draw, redraw: draw };
}

/** @param {Job} job */
function drawOutcome({ status, message, version, files = [], notes = [] }) {
  if (status === "failed") return html("p", { class: "alert" }, message);
  if (status === "stopped") return html("p", {}, "The export was stopped.");
  if (status !== "done") return null;
  const link = (/** @type {string} */ name) => {
    const opens = name.endsWith(".html") ? { target: "_blank" } : { download: name };
    return html("li", {}, html("a", { href: `export/${name}`, ...opens, "data-key": name }, name));
  };
  return html(
    "section",
    { class: "exported" },
    html("h2", {}, "✓ Exported to ", html("bdi", {}, state.network.export_folder)),
    version !== state.list.version &&
      html(
        "p",
        { class: "worse" },
        "The list has changed since. Export again to have those changes too.",
      ),
    html("p", {}, message),
    html(
      "ul",
      { class: "files main-files" },
      MAIN_FILES.filter((name) => files.includes(name)).map(link),
    ),
    html(
      "ul",
      { class: "files" },
      files
        .filter((name) => !MAIN_FILES.includes(name))
        .sort()
        .map(link),
    ),
    notes.map((note) => html("p", {}, note)),
  );
}
