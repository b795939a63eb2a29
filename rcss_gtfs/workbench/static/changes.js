// The list of changes, and the search that adds to it.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count, signed } from "../../web/static/format.js";
import { amountOf, openChangeForm } from "./change-form.js";
import { badge, button, isRunning, progress } from "./parts.js";
import { goTo, send, state, step } from "./store.js";

/** @import { Edit, ListedChange } from "./types.js" */

const MOST_BADGES = 4;

export function drawChanges() {
  const { changes } = state.list;
  const ticked = changes.filter(({ change }) => change.enabled !== false).length;
  const root = byId("changes");
  const hadFocus = root.contains(document.activeElement);
  const hasOneMore = root.querySelectorAll("li").length === changes.length - 1;
  const add = button("Add…", () => openChangeForm(null));
  redraw(
    root,
    html(
      "div",
      { class: "toolbar" },
      html("h2", {}, "Changes"),
      html(
        "span",
        { class: "soft grow" },
        changes.length ? `${ticked} of ${changes.length} ticked` : "",
      ),
      add,
      button("Clear", () => step({ action: "clear" }), { disabled: !changes.length }),
    ),
    changes.length
      ? html("ol", { "data-key": "changes" }, changes.map(drawChange))
      : html(
          "p",
          { class: "empty" },
          "This is today's timetable. Drag a line round the clock, shift trips on a route, " +
            "or start from the changes that our search proposes.",
        ),
    drawSearch(),
  );
  if (hasOneMore) root.querySelector("li:last-child")?.scrollIntoView({ block: "nearest" });
  // The focus was on a change that has gone, or on a button that has done its work.
  if (hadFocus && !root.contains(document.activeElement)) add.focus();
}

function drawSearch() {
  const { search } = state.status;
  const isEmpty = !state.list.changes.length;
  if (isRunning(search)) {
    const stop = button("Stop", () => send("api/search/stop", {}), { "data-key": "search" });
    return html("div", { class: "toolbar search" }, progress("search"), stop);
  }
  const stopped = search.status === "stopped" && "The search was stopped. Your list is as it was.";
  const message = stopped || search.message;
  return html(
    "div",
    { class: "toolbar search" },
    button("Start from ours", () => send("api/search/start", { afresh: true }), {
      class: isEmpty && "primary",
      "data-key": isEmpty ? "search" : "search afresh",
      title: "Search today's timetable, and put its changes in place of the list",
    }),
    button("Search on from here", () => send("api/search/start", {}), {
      disabled: isEmpty,
      "data-key": isEmpty ? "search on" : "search",
      title: "Keep the ticked changes, and propose more",
    }),
    message && html("small", { class: search.status === "failed" && "worse" }, message),
  );
}

/**
 * @param {ListedChange} listed
 * @param {number} at
 */
function drawChange({ change, sentence = "", problem, lapse, lines = [], trips = 0 }, at) {
  const { length } = state.list.changes;
  const isTicked = change.enabled !== false;
  /**
   * A position means another change once an earlier step has added or deleted one.
   * @param {() => object} fields
   */
  const act = (fields) =>
    step(() => (state.list.changes.length === length ? { at, ...fields() } : null));
  /**
   * @param {string} label
   * @param {string} says
   * @param {() => unknown} onclick
   */
  const action = (label, says, onclick) =>
    button(label, onclick, { class: "quiet", "aria-label": `${says} change ${at + 1}` });
  const stepper = describeStepper(change.edits);
  /** @param {number} minutes */
  const addMinutes = (minutes) => {
    const now = state.list.changes[at].change;
    const key = stepper?.key ?? "";
    const edits = now.edits.map((edit) =>
      key in edit ? { ...edit, [key]: edit[key] + minutes } : edit,
    );
    return { action: "alter", change: { name: now.name, edits } };
  };
  // A proposal's name is its sentence and then its reason. A person's name stands above its sentence.
  const name = change.name || sentence;
  const reason = name.slice(sentence.length).replace(/^[\s.,:;]+/, "");
  const [title, note] =
    sentence && name.startsWith(sentence) ? [sentence, reason] : [name, sentence];
  const routes = lines.filter((line) => line % 2 === 0 || !lines.includes(line - 1));
  const isBroken = Boolean(state.score?.faults.length);
  const lacking = (change.needs ?? []).filter(
    (number) => isBroken && isTicked && state.list.changes[number - 1]?.change.enabled === false,
  );
  return html(
    "li",
    { class: !isTicked && "unticked" },
    html("input", {
      type: "checkbox",
      checked: isTicked,
      "aria-label": `Make change ${at + 1}`,
      "data-key": `tick ${at}`,
      onchange: () => act(() => ({ action: "tick", enabled: !isTicked })),
    }),
    html(
      "div",
      {},
      html("b", {}, `${at + 1}. `),
      html("bdi", {}, title),
      note && html("small", { class: "reason" }, note),
      problem && html("small", { class: "worse" }, `✕ ${problem}`),
      lacking.length > 0 &&
        html("small", { class: "worse" }, `It needs change ${lacking.join(", ")}.`),
      lapse &&
        html(
          "small",
          { class: "worse" },
          `✕ It was approved for another timetable: ${lapse}. `,
          action("Approve it for this one", "Approve", () => act(() => ({ action: "approve" }))),
        ),
      html(
        "div",
        { class: "toolbar" },
        routes.length > 0 &&
          button(
            [...routes.slice(0, MOST_BADGES).map(badge), routes.length > MOST_BADGES && "…"],
            () => showLine(lines),
            {
              class: "quiet routes",
              "aria-label": `Show change ${at + 1}`,
              title: `Show its ${count(trips, "trip")}`,
            },
          ),
        html("span", { class: "grow" }),
        stepper &&
          html(
            "span",
            { class: "stepper" },
            action("−", "Take a minute from", () => act(() => addMinutes(-1))),
            stepper.label,
            action("+", "Add a minute to", () => act(() => addMinutes(1))),
          ),
        action("Alter", "Alter", () => openChangeForm(at)),
        action("Delete", "Delete", () => act(() => ({ action: "delete" }))),
      ),
    ),
  );
}

/**
 * What − and + alter: a change's one number, or else all its shifts. A table has no such thing.
 * @param {Edit[]} edits
 */
function describeStepper(edits) {
  const key = amountOf(edits[0]);
  const minutes = edits[0][key];
  if (edits.every((edit) => edit[key] === minutes)) {
    return { key, label: `${key === "takes_min" ? minutes : signed(minutes)} min` };
  }
  return edits.some((edit) => "shift_min" in edit) ? { key: "shift_min", label: "shift" } : null;
}

/** @param {number[]} lines */
function showLine(lines) {
  const { days } = state.network;
  const runs = (/** @type {number} */ day) => days[day].lines.includes(lines[0]);
  const day = [state.place.day, ...days.keys()].find(runs) ?? 0;
  goTo({ view: state.place.view === "hub" ? "hub" : "route", lines, day });
}
