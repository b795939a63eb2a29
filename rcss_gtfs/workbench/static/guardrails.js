// The guardrails that the list breaks, each with a way to see the trips that it concerns.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { button } from "./parts.js";
import { goTo, state } from "./store.js";

/** @import { Fault } from "./types.js" */

/** By guardrail: whether its sentences are unfolded. At first only the top one's are. */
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
      nameGuardrails(faults).map((name, at) =>
        drawBroken(
          faults.filter((fault) => fault.guardrail === name),
          at,
        ),
      ),
      warnings.map((warning) => html("li", { class: "soft" }, `Note: ${warning}`)),
    ),
  );
}

/**
 * @param {Fault[]} faults those of one guardrail
 * @param {number} at
 */
function drawBroken(faults, at) {
  const { guardrail, title } = faults[0];
  const place = faults.find((fault) => fault.place)?.place;
  const show = () => {
    if (!place) return;
    state.trips = new Set(faults.flatMap((fault) => fault.trips));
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
      html("summary", { "data-key": `fold ${at}` }, `${title} `, html("code", {}, guardrail)),
      faults.map(({ sentence }) => html("div", {}, sentence)),
    ),
    place && button("Show the trips", show, { class: "quiet", "data-key": `fault ${at}` }),
  );
}
