// The guardrails that the list breaks, each with a way to see the trips that it concerns.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { button } from "./parts.js";
import { goTo, state } from "./store.js";

/** @import { Fault } from "./types.js" */

/** By guardrail: whether its sentence is unfolded. At first only the top one's is. */
const isOpen = new Map();

/** @param {Fault[]} faults */
export function nameGuardrails(faults) {
  return [...new Set(faults.map((fault) => fault.guardrail))];
}

export function drawGuardrails() {
  const { faults = [], warnings = [] } = state.score ?? {};
  const root = byId("guardrails");
  let title = state.score ? "✓ Every guardrail is kept" : "Guardrails are not checked yet";
  if (faults.length) title = `✕ ${count(nameGuardrails(faults).length, "guardrail")} broken`;
  if (!faults.length) isOpen.clear();
  root.className = faults.length ? "broken" : "";
  root.setAttribute("aria-busy", String(state.isScoring || state.unsaved > 0));
  redraw(
    root,
    html("h2", { role: "status" }, title),
    html(
      "ul",
      { "data-key": "faults" },
      faults.map(drawFault),
      warnings.map((warning) => html("li", { class: "soft" }, `Note: ${warning}`)),
    ),
  );
}

/**
 * @param {Fault} fault
 * @param {number} at
 */
function drawFault({ guardrail, sentence, trips, place }, at) {
  const show = () => {
    if (!place) return;
    state.trips = new Set(trips);
    goTo({ view: "route", day: place.day, lines: [place.line] });
  };
  const ontoggle = (/** @type {Event} */ { target }) =>
    isOpen.set(guardrail, /** @type {HTMLDetailsElement} */ (target).open);
  return html(
    "li",
    {},
    html(
      "details",
      { open: isOpen.get(guardrail) ?? at === 0, ontoggle },
      html("summary", { "data-key": `fold ${at}` }, html("code", {}, guardrail)),
      sentence,
    ),
    place && button("Show the trips", show, { class: "quiet", "data-key": `fault ${at}` }),
  );
}
