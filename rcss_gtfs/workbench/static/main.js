// Starts the page, and draws its frame: the title bar, the tabs and the notices.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import { drawChanges } from "./changes.js";
import { openCurve } from "./curve.js";
import { openExport } from "./export.js";
import { drawFigures } from "./figures.js";
import { openGains } from "./gains.js";
import { drawGuardrails } from "./guardrails.js";
import { openHub } from "./hub.js";
import { button, chooser, isRunning, showProgress } from "./parts.js";
import { openRoute } from "./route.js";
import { announce, explain, goTo, keepLatest, notify, on, poll, state, step } from "./store.js";
import { openVariants } from "./variants.js";

/** @import { Score, View } from "./types.js" */

/** @type {Record<string, [string, (root: HTMLElement) => View]>} */
const VIEWS = {
  hub: ["Hub", openHub],
  route: ["Route", openRoute],
  curve: ["Best minute", openCurve],
  gains: ["Who gains", openGains],
  variants: ["Variants", openVariants],
  export: ["Export", openExport],
};
const POLL_MS = 1500;
const POLL_WHILE_WORKING_MS = 300;

/** @type {{name: string, view: View} | undefined} */
let shown;
let scoredDay = -1;

const askForScore = keepLatest(
  () => request("api/score", { day: state.place.day }),
  (/** @type {Score} */ score) => takeScore(score, ""),
  (sentence) => takeScore(null, sentence),
);

/**
 * @param {Score | null} score
 * @param {string} scoreError
 */
function takeScore(score, scoreError) {
  Object.assign(state, { score, scoreError, isScoring: false });
  announce("score");
}

function rescore() {
  state.isScoring = true;
  scoredDay = state.place.day;
  askForScore();
  announce("score");
}

function drawTop() {
  const { network, status, place } = state;
  const days = network.days.map(
    (day, at) =>
      /** @type {[number, string]} */ ([at, `${day.name} (${count(day.dates, "date")})`]),
  );
  const file = network.file.split(/[\\/]/).at(-1);
  let saved = state.unsaved ? "Saving…" : `Every step is saved in ${file}`;
  if (state.offline || status.unreadable) saved = "Steps cannot be saved now";
  redraw(
    byId("top"),
    html("h1", {}, html("bdi", {}, network.agency)),
    chooser("Day", days, place.day, (day) => goTo({ day })),
    html("span", { class: "soft saved", title: network.file }, saved),
    button("Undo", () => step({ action: "undo" }), { disabled: !status.can_undo, title: "Ctrl+Z" }),
    button("Redo", () => step({ action: "redo" }), { disabled: !status.can_redo, title: "Ctrl+Y" }),
  );
}

function drawNotices() {
  const { unreadable, changed_inputs: changed = [] } = state.status;
  const lasting = [
    state.offline,
    unreadable && `${unreadable} Until it is mended in an editor, nothing is written over it.`,
    changed.length > 0 &&
      `${changed.join(" and ")} changed after it was read. Start the workbench again to use it.`,
  ];
  const dismiss = button("Dismiss", () => notify(""), { title: "Esc" });
  const notices = [
    ...lasting.map((sentence) => (sentence ? html("p", { class: "alert" }, sentence) : null)),
    state.notice && state.notice !== state.offline
      ? html("p", { class: "alert" }, html("span", {}, state.notice), dismiss)
      : null,
  ];
  // An alert is read aloud whenever it is drawn.
  const text = notices.map((notice) => notice?.textContent ?? "").join("");
  if (text !== byId("notices").textContent) redraw(byId("notices"), notices);
}

function showView() {
  const name = state.place.view;
  redraw(
    byId("tabs"),
    Object.entries(VIEWS).map(([view, [title]], at) =>
      button(title, () => goTo({ view }), {
        "aria-current": view === name && "page",
        title: `Key ${at + 1}`,
      }),
    ),
  );
  if (shown?.name !== name) {
    const root = html("div", { class: `view ${name}-view` });
    redraw(byId("view"), root);
    shown = { name, view: VIEWS[name][1](root) };
  }
  shown.view.refresh();
}

/** @param {KeyboardEvent} event */
function takeShortcut(event) {
  const typing = "dialog, input:not([type=checkbox])";
  if (event.key === "Escape") notify("");
  if (!(event.target instanceof Element) || event.target.closest(typing) || event.altKey) return;
  const key = event.key.toLowerCase();
  const view = Object.keys(VIEWS)[Number(key) - 1];
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    event.preventDefault();
    step({ action: key === "y" || event.shiftKey ? "redo" : "undo" });
  } else if (view && !event.target.closest("select")) {
    goTo({ view });
  }
}

/** Returns to the place in the address, as far as this feed has it. */
function restorePlace() {
  try {
    const { view, day, hub, period, lines } = JSON.parse(
      decodeURIComponent(location.hash.slice(1)),
    );
    const known = state.network.lines.map(({ line }) => line);
    if (Object.hasOwn(VIEWS, view) && state.network.days[day]) {
      const own = lines.filter((/** @type {number} */ line) => known.includes(line));
      state.place = { view, day, hub, period, lines: own };
    }
  } catch {
    // The address has no place in it.
  }
}

async function keepPolling() {
  if (!document.hidden) await poll();
  const isWorking = isRunning(state.status.search) || isRunning(state.status.export);
  setTimeout(keepPolling, isWorking ? POLL_WHILE_WORKING_MS : POLL_MS);
}

async function start() {
  state.network = await request("api/network", {});
  document.title = `${state.network.agency}: workbench`;
  restorePlace();
  await poll();
  const drawScore = () => {
    drawFigures();
    drawGuardrails();
    shown?.view.redraw?.();
  };
  let wasBroken = false;
  on("score", () => {
    drawScore();
    // A change says what it needs only while a guardrail is broken.
    const isBroken = Boolean(state.score?.faults.length);
    if (isBroken !== wasBroken) drawChanges();
    wasBroken = isBroken;
  });
  on("progress", showProgress);
  on("notice", drawNotices);
  on("status", () => {
    drawTop();
    drawNotices();
    drawChanges();
    drawScore();
  });
  on("list", () => {
    rescore();
    shown?.view.refresh();
  });
  on("place", () => {
    drawTop();
    if (scoredDay !== state.place.day) rescore();
    showView();
  });
  announce("status");
  announce("place");
  addEventListener("keydown", takeShortcut);
  addEventListener("focus", poll);
  addEventListener("beforeunload", (event) => state.unsaved && event.preventDefault());
  keepPolling();
}

start().catch((error) => redraw(byId("notices"), html("p", { class: "alert" }, explain(error))));
