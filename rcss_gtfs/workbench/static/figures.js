// The strip of figures: the list against today, on the day type that is shown.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count, number, signed } from "../../web/static/format.js";
import { fromTo, margin, sayGain, tone } from "./parts.js";
import { state } from "./store.js";

/** @import { Child } from "../../web/static/dom.js" */
/** @import { Comparison, Score } from "./types.js" */
/** @typedef {{id: string, title: string, figure: Child, note: string, tone: string}} Figure */

/**
 * @param {Score} score
 * @returns {Figure[]}
 */
export function listFigures({ felt, bus_hours: hours, numbers, ...score }) {
  const { saved_percent: saved, felt_min: minutes } = felt;
  const week = score.saved_hours_a_week;
  const running = hours.running ? `; running ${signed(hours.running, 1)}` : "";
  const today = number(minutes.before.value, 1);
  return [
    {
      id: "felt",
      title: "Felt time saved",
      figure: [`${signed(saved.value, 2)}% `, html("small", {}, margin(saved, 2))],
      note: `of ${today} min a journey`,
      tone: tone(saved),
    },
    describeShare("missed", "Connections missed", felt.missed_percent),
    describeShare("late", `Over ${state.network.late_min} min late`, felt.late_percent),
    {
      id: "hours",
      title: "Bus hours a day",
      figure: signed(hours.added, 1),
      note: `on ${number(hours.today, 1)}${running}`,
      tone: "",
    },
    { id: "numbers", title: "Numbers to key in", figure: numbers, note: "on all days", tone: "" },
    {
      id: "week",
      title: "Rider hours saved a week",
      figure: [`${signed(week.value)} `, html("small", {}, margin(week, 0))],
      note:
        score.other_days.map((day) => `${day.name} ${sayGain(day.saved_percent)}`).join("; ") ||
        "of felt time, on all days",
      tone: tone(week),
    },
  ];
}

export function drawFigures() {
  const { score, scoreError, network } = state;
  const root = byId("figures");
  const isBusy = state.isScoring || state.unsaved > 0;
  root.setAttribute("aria-busy", String(isBusy));
  if (!score) {
    const waiting =
      "Drawing this day's riders and delays. That is done once, and may take a minute…";
    redraw(root, html("p", { class: scoreError ? "worse" : "soft" }, scoreError || waiting));
    return;
  }
  const log = network.logged_days ? `from ${count(network.logged_days, "logged day")}` : "assumed";
  const basis = `Delays ${log}`;
  redraw(
    root,
    listFigures(score).map((each) =>
      html(
        "div",
        { class: "tile", id: `figure-${each.id}` },
        html("span", { class: "soft" }, each.title),
        html("b", { class: each.tone }, each.figure),
        html("small", { title: each.note }, each.note),
      ),
    ),
    html(
      "div",
      { class: "basis", title: network.assumed.join("\n") },
      html("b", {}, isBusy ? "Scoring…" : "Simulated, against today"),
      html("small", {}, basis),
      html("small", {}, `Riders ${network.has_ridership ? "counted" : "assumed"}. ±: 95% interval`),
    ),
  );
}

/**
 * @param {string} id
 * @param {string} title
 * @param {Comparison} share
 */
function describeShare(id, title, { before, after, change }) {
  const isSame = !change.low && !change.high;
  return {
    id,
    title,
    figure: fromTo(`${number(before.value, 1)}%`, `${number(after.value, 1)}%`),
    note: isSame
      ? `as today, ${margin(before)}`
      : `${signed(change.value, 1)} points ${margin(change)}`,
    tone: tone(change, -1),
  };
}
