// Small pieces that several views draw.

import { html, redraw } from "../../web/static/dom.js";
import { number, signed } from "../../web/static/format.js";
import { keepLatest, state } from "./store.js";

/** @import { Child } from "../../web/static/dom.js" */
/** @import { Estimate, Job } from "./types.js" */

/** @param {number} line */
export function routeOf(line) {
  return state.network.routes[line >> 1];
}

/** @param {number} line */
export function headingOf(line) {
  return state.network.lines.find((each) => each.line === line)?.heading ?? "";
}

/** @param {number} line */
export function nameLine(line) {
  return `${routeOf(line).name} ${headingOf(line)}`;
}

/** The lines that run on the day that is shown, in order of name. */
export function listLinesOfDay() {
  const running = state.network.days[state.place.day].lines;
  return state.network.lines.map(({ line }) => line).filter((line) => running.includes(line));
}

/** @param {number} line */
export function badge(line) {
  const { name, about, colour, ink } = routeOf(line);
  const style = { background: colour, color: ink };
  return html("bdi", { class: "badge", style, title: `${name} ${about}` }, name);
}

/** @param {number} line */
export function lineLabel(line) {
  const heading = html("bdi", {}, headingOf(line).replace(/^toward /, "to "));
  return html("span", { class: "line", title: nameLine(line) }, badge(line), " ", heading);
}

/**
 * @param {Child} label
 * @param {() => unknown} onclick
 * @param {Record<string, unknown>} [attributes]
 */
export function button(label, onclick, attributes = {}) {
  const key = attributes["aria-label"] ?? label;
  return html("button", { type: "button", "data-key": key, onclick, ...attributes }, label);
}

/**
 * A labelled list to choose from.
 * @template Value
 * @param {string} label
 * @param {[Value, string][]} options
 * @param {Value} chosen
 * @param {(value: Value) => void} onchoose
 */
export function chooser(label, options, chosen, onchoose) {
  const select = html(
    "select",
    {
      "aria-label": label,
      "data-key": label,
      onchange: () => onchoose(options[select.selectedIndex][0]),
    },
    options.map(([value, text]) => html("option", { selected: value === chosen }, text)),
  );
  return html("label", { class: "chooser" }, html("span", { class: "soft" }, label), select);
}

/**
 * A table that scrolls under its headings.
 * @param {string} name
 * @param {Child[]} headings
 * @param {Child} rows
 * @param {string} [className]
 */
export function table(name, headings, rows, className = "") {
  const head = html("tr", {}, ...headings.map((text) => html("th", { scope: "col" }, text)));
  return html(
    "div",
    { class: `scroller ${className}`, "data-key": name, tabindex: 0 },
    html("table", { "aria-label": name }, html("thead", {}, head), html("tbody", {}, rows)),
  );
}

/**
 * Today's figure and the new one, or one alone if they read the same.
 * @param {string} before
 * @param {string} after
 */
export function fromTo(before, after) {
  return before === after ? [after] : [html("span", { class: "was" }, `${before} → `), after];
}

/**
 * Half the width of a 95% interval.
 * @param {Estimate} estimate
 * @param {number} [digits]
 */
export function margin({ low, high }, digits = 1) {
  return `±\u00a0${number((high - low) / 2, digits)}`;
}

/**
 * The class of a gain that is clear of its uncertainty, or of a loss that is.
 * @param {Estimate} estimate
 * @param {number} [goodSign]
 */
export function tone({ low, high }, goodSign = 1) {
  if (low <= 0 && high >= 0) return "";
  return low * goodSign > 0 ? "better" : "worse";
}

/** @param {number | null} share */
export function chance(share) {
  if (share === null) return "–";
  return share > 0 && share <= 0.005 ? "<1%" : `${number(100 * share)}%`;
}

/**
 * An estimated count, with a decimal only if it is small.
 * @param {number} riders
 */
export function amount(riders) {
  return number(riders, riders > 0 && riders < 9.95 ? 1 : 0);
}

/** @param {number} minutes */
export function sayShift(minutes) {
  return `${number(Math.abs(minutes))} min ${minutes < 0 ? "earlier" : "later"}`;
}

/** @param {Estimate} saved */
export function sayGain(saved) {
  return `${signed(saved.value, 2)}% ${margin(saved, 2)}`;
}

/** @param {Job} job */
export function isRunning(job) {
  return job.status === "running" || job.status === "stopping";
}

/**
 * A job's stage and bar, which `showProgress` keeps up to date.
 * @param {"search" | "export"} name
 */
export function progress(name) {
  return html(
    "span",
    { class: "progress", id: `${name}-progress` },
    describeProgress(state.status[name]),
  );
}

/** Redraws nothing else, so that a list that is open stays open. */
export function showProgress() {
  for (const name of /** @type {const} */ (["search", "export"])) {
    const shown = document.getElementById(`${name}-progress`);
    if (shown && isRunning(state.status[name])) redraw(shown, describeProgress(state.status[name]));
  }
}

/** @param {Job} job */
function describeProgress(job) {
  const stage = job.status === "stopping" ? "Stopping" : job.stage;
  return [
    html("span", {}, `${stage}…`),
    html("progress", { value: job.share, "aria-label": stage }),
  ];
}

/**
 * As `keepLatest`, for a part of a view. It is marked as busy while it waits, and shows any error.
 * @template Answer
 * @param {HTMLElement} root
 * @param {() => Promise<Answer>} ask
 * @param {(answer: Answer) => void} show
 * @param {() => void} [forget] drops what the view holds, when it can no longer be had
 */
export function loader(root, ask, show, forget) {
  const load = keepLatest(
    ask,
    (answer) => {
      root.removeAttribute("aria-busy");
      if (root.isConnected) show(answer);
    },
    (sentence) => {
      root.removeAttribute("aria-busy");
      forget?.();
      redraw(root, html("p", { class: "alert" }, sentence));
    },
  );
  return () => {
    root.setAttribute("aria-busy", "true");
    if (!root.hasChildNodes()) redraw(root, html("p", { class: "empty" }, "Loading…"));
    load();
  };
}

/**
 * The minutes by which a key moves what is chosen: one, or five with Shift.
 * @param {KeyboardEvent} event
 */
export function minutesOfKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return 0;
  return ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0) * (event.shiftKey ? 5 : 1);
}

/** @param {KeyboardEvent} event */
export function rowsOfKey(event) {
  return { ArrowUp: -1, ArrowDown: 1 }[event.key] ?? 0;
}
