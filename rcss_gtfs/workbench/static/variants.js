// Variants: lists that are kept under a name, and two of them side by side.

import { html, redraw } from "../../web/static/dom.js";
import { number } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import { listFigures } from "./figures.js";
import { button, chooser, loader, margin, tone } from "./parts.js";
import { send, state, step } from "./store.js";

/** @import { Felt, Score, View } from "./types.js" */
/** @typedef {{score: Score, changes: {sentence: string, is_shared: boolean}[]}} Side */

/** The variants that are compared, by number. 0 is the list as it stands. */
const compared = { first: -1, second: 0 };

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openVariants(root) {
  const name = html("input", {
    required: true,
    maxlength: 80,
    size: 30,
    "aria-label": "Name of the variant",
    placeholder: "Name, such as Lighter on drivers",
  });
  const onsubmit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    if (await send("api/variants/keep", { name: name.value })) name.value = "";
  };
  const [kept, choosers, comparison] = [
    html("ul", { class: "kept" }),
    html("div", { class: "toolbar" }),
    html("div", { class: "comparison" }),
  ];
  redraw(
    root,
    html(
      "form",
      { class: "toolbar", onsubmit },
      name,
      html("button", {}, "Keep the list as a variant"),
    ),
    kept,
    choosers,
    comparison,
  );
  let drawn = "";

  /** @returns {[number, string][]} */
  const listChoices = () => [
    [0, "The list now"],
    ...state.status.variants.map(
      (each) => /** @type {[number, string]} */ ([each.number, each.name]),
    ),
  ];
  const compare = loader(
    comparison,
    () => request("api/variants/compare", { day: state.place.day, ...compared }),
    (/** @type {{sides: Side[], difference: Felt}} */ { sides, difference }) => {
      const names = new Map(listChoices());
      redraw(
        comparison,
        drawComparison(
          [compared.first, compared.second].map((each) => names.get(each) ?? ""),
          sides,
          difference,
        ),
      );
    },
  );

  function refresh() {
    const { variants } = state.status;
    const isKnown = (/** @type {number} */ wanted) =>
      listChoices().some(([number]) => number === wanted);
    if (!isKnown(compared.first)) compared.first = variants.at(-1)?.number ?? -1;
    if (!isKnown(compared.second)) compared.second = 0;
    drawn = JSON.stringify(variants);
    redraw(
      kept,
      variants.length
        ? variants.map(drawVariant)
        : html(
            "li",
            { class: "empty" },
            "Keep the list under a name, alter it, and then set the two side by side here.",
          ),
    );
    choosers.hidden = comparison.hidden = !variants.length;
    /** @param {"first" | "second"} side */
    const choose = (side) => (/** @type {number} */ number) => {
      compared[side] = number;
      refresh();
    };
    redraw(
      choosers,
      chooser("Compare", listChoices(), compared.first, choose("first")),
      chooser("with", listChoices(), compared.second, choose("second")),
    );
    if (variants.length) compare();
  }

  return { refresh, redraw: () => drawn !== JSON.stringify(state.status.variants) && refresh() };
}

/** @param {{number: number, name: string}} variant */
function drawVariant({ number: variant, name }) {
  return html(
    "li",
    {},
    html("bdi", {}, name),
    button("Open", () => step({ action: "open_variant", variant }), {
      class: "quiet",
      "aria-label": `Open ${name}`,
      title: "Put it in place of the list. Undo brings the list back.",
    }),
    button("Delete", () => send("api/variants/delete", { variant }), {
      class: "quiet",
      "aria-label": `Delete ${name}`,
    }),
  );
}

/**
 * @param {string[]} names
 * @param {Side[]} sides
 * @param {Felt} difference the second against the first, on the same riders and days
 */
function drawComparison(names, sides, { saved_percent: saved }) {
  /**
   * @param {string} title
   * @param {(side: Side) => import("../../web/static/dom.js").Child} cell
   */
  const row = (title, cell) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, title),
      sides.map((side) => html("td", {}, cell(side))),
    );
  const [better, worse] = saved.value > 0 ? [names[1], names[0]] : names;
  const verdict = tone(saved)
    ? `Journeys feel ${number(Math.abs(saved.value), 2)}% ${margin(saved, 2)} shorter with “${better}” than with “${worse}”.`
    : `Felt time differs by ${number(Math.abs(saved.value), 2)}% ${margin(saved, 2)}, which is too little to tell them apart.`;
  /** @param {boolean} isShared */
  const listChanges = (isShared) => (/** @type {Side} */ side) => {
    const own = side.changes.filter((change) => change.is_shared === isShared);
    if (isShared) return number(own.length);
    return own.length ? own.map(({ sentence }) => html("p", {}, sentence)) : "none";
  };
  return [
    html("p", {}, html("b", {}, verdict)),
    html(
      "table",
      { "aria-label": "Comparison" },
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          html("td", {}, "Against today"),
          names.map((name) => html("th", { scope: "col" }, html("bdi", {}, name))),
        ),
      ),
      html(
        "tbody",
        {},
        listFigures(sides[0].score).map(({ title }, at) =>
          row(title, ({ score }) => {
            const { figure, note, tone: kind } = listFigures(score)[at];
            return [html("b", { class: kind }, figure), " ", html("small", {}, note)];
          }),
        ),
        row(
          "Riders who gain, and lose",
          ({ score: { felt } }) =>
            `${number(felt.gaining_percent, 1)}% and ${number(felt.losing_percent, 1)}%`,
        ),
        row("Guardrails", ({ score: { faults } }) =>
          faults.length
            ? [...new Set(faults.map(({ title }) => title))].map((title) =>
                html("p", { class: "worse" }, `✕ ${title}`),
              )
            : "✓ all kept",
        ),
        row("Changes in both", listChanges(true)),
        row("Changes in this alone", listChanges(false)),
      ),
    ),
  ];
}
