// The form on which a change is added, renamed or altered. It has every key of the edits file.

import { byId, html, redraw } from "../../web/static/dom.js";
import { request } from "../../web/static/requests.js";
import { button, chooser, routeOf } from "./parts.js";
import { noteSeen, state, step } from "./store.js";

/** @import { Change, Edit } from "./types.js" */

/** @type {[string, string][]} */
const AMOUNTS = [
  ["shift_min", "Shift whole trips"],
  ["dwell_min", "Add dwell"],
  ["running_min", "Add running time"],
  ["takes_min", "Set running time"],
];
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
/** The edits of a table of running times all ask for the same stops. */
const stopsOfRoutes = new Map();

/**
 * The key that holds an edit's minutes.
 * @param {Edit} edit
 */
export function amountOf(edit) {
  return AMOUNTS.map(([key]) => key).find((key) => key in edit) ?? "shift_min";
}

/** @param {number | null} at the change's position, or null for a new one */
export function openChangeForm(at) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("form"));
  const opener = document.activeElement?.getAttribute("data-key");
  const seen = noteSeen();
  const startEdit = () => ({
    routes: [...new Set(state.place.lines.map((line) => routeOf(line).name))],
    shift_min: "",
  });
  /** @type {Change} */
  const change = structuredClone(
    at === null ? { edits: [startEdit()] } : state.list.changes[at].change,
  );
  const { edits } = change;
  const name = html("input", { value: change.name, placeholder: "Optional", maxlength: 2000 });
  const body = html("div", { class: "edit-forms" });
  const error = html("p", { class: "alert", role: "alert", hidden: true });
  const drawEdits = () => redraw(body, ...edits.map((_, nth) => drawEdit(edits, nth, drawEdits)));

  /** @param {Event} event */
  const save = async (event) => {
    event.preventDefault();
    const onError = (/** @type {string} */ sentence) => {
      error.hidden = false;
      error.textContent = sentence;
    };
    const fields = {
      action: at === null ? "add" : "alter",
      at,
      change: { name: name.value.trim(), edits },
    };
    submit.disabled = true;
    if (await step(fields, { seen: at === null ? noteSeen() : seen, onError })) dialog.close();
    submit.disabled = false;
  };
  const submit = html("button", { class: "primary" }, "Save");
  const addEdit = () => {
    edits.push(structuredClone(edits[edits.length - 1]));
    drawEdits();
  };
  redraw(
    dialog,
    html(
      "form",
      { onsubmit: save },
      html("h2", { id: "form-title" }, at === null ? "Add a change" : `Alter change ${at + 1}`),
      html("label", { class: "field" }, html("span", { class: "soft" }, "Name"), name),
      body,
      error,
      html(
        "div",
        { class: "toolbar" },
        button("Add another edit", addEdit),
        html("small", { class: "grow" }, "Trips are chosen by today's times. A blank means all."),
        button("Cancel", () => dialog.close()),
        submit,
      ),
    ),
  );
  drawEdits();
  // The list is drawn afresh behind the form, so the browser cannot return the focus itself.
  dialog.onclose = () =>
    [...byId("changes").querySelectorAll("button")]
      .find((each) => each.dataset.key === opener)
      ?.focus();
  dialog.showModal();
}

/**
 * The fields of one edit. They write to it as they are typed in.
 * @param {Edit[]} edits
 * @param {number} nth
 * @param {() => void} drawAgain
 */
function drawEdit(edits, nth, drawAgain) {
  const edit = edits[nth];
  const key = amountOf(edit);
  const stops = html("datalist", { id: `stops-${nth}` });
  /**
   * @param {string} label
   * @param {unknown} value
   * @param {(text: string) => void} write
   * @param {Record<string, unknown>} [attributes]
   */
  const field = (label, value, write, attributes = {}) => {
    const oninput = () => write(input.value.trim());
    const input = html("input", {
      value,
      oninput,
      size: 9,
      "data-key": `${label} ${nth}`,
      ...attributes,
    });
    return html("label", { class: "field" }, html("span", { class: "soft" }, label), input);
  };
  /** @param {string} name */
  const set = (name) => (/** @type {unknown} */ value) => {
    edit[name] = value === "" ? undefined : value;
  };
  /** @param {string} name */
  const setList = (name) => (/** @type {string} */ text) =>
    set(name)(text ? text.split(/\s*,\s*/).filter(Boolean) : "");
  /**
   * @param {string} name
   * @param {string[]} blanks what each half of the pair means when it alone is blank
   */
  const pair = (name, blanks) => {
    const typed = [...(edit[name] ?? ["", ""])];
    return (/** @type {number} */ half) => (/** @type {string} */ text) => {
      typed[half] = text;
      set(name)(typed.some(Boolean) ? typed.map((each, at) => each || blanks[at]) : "");
    };
  };
  const hours = pair("hours", ["00:00", "48:00"]);
  const between = pair("between", ["", ""]);
  const stopNames = html("small", { class: "grow stop-names" });
  const offerStops = async () => {
    const listed = await listStops(edit.routes ?? []);
    const name = (/** @type {string} */ id) => listed.find((stop) => stop.stop_id === id)?.name;
    redraw(
      stops,
      listed.map((stop) => html("option", { value: stop.stop_id }, stop.name)),
    );
    redraw(stopNames, (edit.between ?? [edit.at]).map(name).filter(Boolean).join(" → "));
  };
  if (key !== "shift_min") offerStops();
  const stop = {
    list: stops.id,
    onfocus: offerStops,
    onchange: offerStops,
    required: true,
    placeholder: "id or name",
    size: 14,
  };
  /** @param {string} other */
  const changeAmount = (other) => {
    const minutes = edit[key];
    const keepsPlace = [key, other].every((each) => each === "running_min" || each === "takes_min");
    for (const name of keepsPlace ? [key] : [key, "at", "between", "visit"]) delete edit[name];
    edit[other] = minutes;
    drawAgain();
  };
  /** @param {string} day */
  const toggleDay = (day) => {
    const days = DAYS.filter((each) => (edit.days ?? []).includes(each) !== (each === day));
    set("days")(days.length ? days : "");
  };
  /**
   * @param {string} label
   * @param {unknown} checked
   * @param {() => void} onchange
   */
  const tick = (label, checked, onchange) =>
    html(
      "label",
      {},
      html("input", { type: "checkbox", checked: Boolean(checked), onchange }),
      label,
    );
  const remove = () => {
    edits.splice(nth, 1);
    drawAgain();
  };
  /** @type {[number | undefined, string][]} */
  const directions = [
    [undefined, "Both"],
    [0, "0"],
    [1, "1"],
  ];
  const choices = [
    chooser("Direction", nameDirections(edit, directions), edit.direction, set("direction")),
    chooser("What", AMOUNTS, key, changeAmount),
  ];
  for (const select of choices.map((each) => each.querySelector("select"))) {
    if (select) select.dataset.key += ` ${nth}`;
  }
  return html(
    "fieldset",
    {},
    html("legend", {}, `Edit ${nth + 1}`),
    html(
      "div",
      { class: "toolbar" },
      field("Routes", edit.routes?.join(", "), setList("routes"), {
        required: true,
        title: "Short names or ids, with commas between them",
        size: 14,
      }),
      choices[0],
      field("Or toward", edit.toward, set("toward"), { placeholder: "stop or sign" }),
      field("Starting from", edit.hours?.[0], hours(0), { placeholder: "hh:mm" }),
      field("Until before", edit.hours?.[1], hours(1), { placeholder: "hh:mm" }),
      field("Running on", [edit.runs_on ?? []].flat().join(", "), setList("runs_on"), {
        placeholder: "yyyy-mm-dd",
        size: 11,
      }),
    ),
    html(
      "div",
      { class: "toolbar" },
      DAYS.map((day) =>
        tick(day[0].toUpperCase() + day.slice(1), edit.days?.includes(day), () => toggleDay(day)),
      ),
      tick("Other days' trips at the same times too", edit.same_times_too, () =>
        set("same_times_too")(!edit.same_times_too),
      ),
    ),
    html(
      "div",
      { class: "toolbar" },
      choices[1],
      key === "dwell_min" && field("At stop", edit.at, set("at"), stop),
      (key === "running_min" || key === "takes_min") && [
        field("From stop", edit.between?.[0], between(0), stop),
        field("To stop", edit.between?.[1], between(1), stop),
      ],
      key !== "shift_min" &&
        field("Visit", edit.visit, set("visit"), {
          type: "number",
          min: 1,
          title: "Which call, where a trip passes the stop twice",
        }),
      field("Minutes", edit[key], (text) => Object.assign(edit, { [key]: text }), {
        type: "number",
        required: true,
      }),
      stopNames,
      stops,
      edits.length > 1 &&
        button("Remove", remove, { class: "quiet", "aria-label": `Remove edit ${nth + 1}` }),
    ),
  );
}

/**
 * Routes that are not known are no error here: saving will say what is wrong with them.
 * @param {string[]} routes
 * @returns {Promise<{stop_id: string, name: string}[]>}
 */
function listStops(routes) {
  const key = JSON.stringify(routes);
  if (!stopsOfRoutes.has(key)) {
    stopsOfRoutes.set(
      key,
      request("api/stops", { routes }).then(
        ({ stops }) => stops,
        () => [],
      ),
    );
  }
  return stopsOfRoutes.get(key);
}

/**
 * Adds where each direction goes, if the edit names one route.
 * @param {Edit} edit
 * @param {[number | undefined, string][]} directions
 * @returns {[number | undefined, string][]}
 */
function nameDirections(edit, directions) {
  const own = state.network.lines.filter(({ line }) => `${edit.routes}` === routeOf(line).name);
  return directions.map(([direction, text]) => {
    const heading = own.find(({ line }) => line % 2 === direction)?.heading;
    return [direction, heading ? `${text}: ${heading}` : text];
  });
}
