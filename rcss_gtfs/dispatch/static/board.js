// Shows the advice that stands, and sends back the dispatcher's answers.

import { byId, html, redraw } from "../../web/static/dom.js";
import { count } from "../../web/static/format.js";
import { RequestError, request } from "../../web/static/requests.js";

/**
 * @typedef {{route: string, vehicle: string, expected: string | null, has_arrived: boolean}} Feeder
 * @typedef {object} Advice
 * @property {string} id
 * @property {"hold" | "go"} action
 * @property {string} bus
 * @property {string} heading
 * @property {string} instruction
 * @property {string} hub_id
 * @property {string} vehicle
 * @property {string} departure
 * @property {Feeder[]} feeders
 * @property {boolean} acknowledged
 * @typedef {object} Board
 * @property {string | null} now
 * @property {boolean} is_replay
 * @property {{condition: string, sentence: string, age_s: number | null}} data
 * @property {string[]} problems
 * @property {{id: string, name: string}[]} hubs
 * @property {Advice[]} advice
 * @property {{route: string, heading: string, hub_id: string, hub: string}[]} left
 */

const REFRESH_MS = 1000;
const PATIENCE_MS = 8000;
/** So many slow answers in a row are taken for a busy server, as at start-up. */
const SLOW_ANSWERS = 2;
const NOTICE_MS = 6000;

const hubMenu = /** @type {HTMLSelectElement} */ (byId("hub"));
/** @type {Map<string, string>} */
const drawn = new Map();
let hub = new URLSearchParams(location.search).get("hub") ?? "";
let notice = "";
let asked = 0;
let slowAnswers = 0;

/**
 * Draws a part only when its content has changed, so that no button moves under a finger.
 * @template Content
 * @param {string} id
 * @param {Content} content
 * @param {(content: Content) => (Node | string)[]} draw
 */
function show(id, content, draw) {
  const text = JSON.stringify(content);
  if (drawn.get(id) !== text) redraw(byId(id), draw(content));
  drawn.set(id, text);
}

/**
 * The agency's own time of day, wherever the browser is.
 * @param {string} moment
 */
const timeOf = (moment) => moment.slice(11, 16);

/** @param {Advice} advice */
function describe(advice) {
  const { id, action, bus, instruction, acknowledged } = advice;
  const feeders = advice.feeders.map(({ route, expected, has_arrived }) => {
    if (has_arrived) return `Route ${route} is in, and its riders are crossing.`;
    return expected ? `Route ${route} is expected at ${timeOf(expected)}.` : "";
  });
  const { heading } = advice;
  const details = [
    heading && !bus.includes(heading) && `${heading[0].toUpperCase()}${heading.slice(1)}.`,
    advice.vehicle && `Bus ${advice.vehicle}.`,
    `Due out at ${timeOf(advice.departure)}.`,
    ...(action === "hold" ? new Set(feeders) : []),
  ].filter(Boolean);
  return { id, action, bus, instruction, acknowledged, details: details.join(" ") };
}

/** @param {ReturnType<typeof describe>} advice */
function drawAdvice({ id, action, bus, instruction, acknowledged, details }) {
  const button = (/** @type {string} */ label, /** @type {string} */ response) =>
    html(
      "button",
      {
        type: "button",
        class: response === "acknowledged" && "primary",
        disabled: response === "acknowledged" && acknowledged,
        "aria-label": `${label}: ${bus}`,
        "data-key": `${id} ${response}`,
        // The second click of a double one would fall on the card that has just moved up.
        onclick: (/** @type {MouseEvent} */ click) => click.detail < 2 && respond(id, response),
      },
      label,
    );
  return html(
    "li",
    { class: acknowledged ? `${action} acknowledged` : action },
    html(
      "div",
      { class: "words" },
      html("p", { class: "bus" }, bus),
      html("p", { class: "instruction" }, instruction),
      html("p", { class: "soft" }, details),
    ),
    html(
      "div",
      { class: "answers" },
      button(acknowledged ? "Acknowledged" : "Acknowledge", "acknowledged"),
      button("Dismiss", "dismissed"),
    ),
  );
}

/** @param {Board} board */
function drawBoard({ now, is_replay, data, problems, hubs, advice, left }) {
  const isLive = data.condition === "live";
  // A hub that has no connections today must not hide the others' advice unseen.
  const chosen = hubs.some(({ id }) => id === hub) ? hub : "";
  const here = advice.filter((each) => !chosen || each.hub_id === chosen);
  const unseen = here.filter((each) => !each.acknowledged).length;
  const age = data.age_s ?? 0;
  const old = age < 120 ? count(age, "second") : count(age / 60, "minute");
  document.title = unseen ? `(${unseen}) Dispatch` : "Dispatch";
  byId("clock").textContent = now && `${now.slice(11, 19)}${is_replay ? " (replay)" : ""}`;
  byId("age").textContent = data.age_s === null ? "" : `The data is ${old} old.`;
  byId("data").className = isLive ? "" : "trouble";
  byId("quiet").hidden = !isLive || here.length > 0;
  show("condition", data.sentence, (sentence) => [sentence]);
  show("problems", notice ? [notice, ...problems] : problems, (all) =>
    all.map((sentence) => html("li", {}, sentence)),
  );
  show("hub", hubs, (all) =>
    [{ id: "", name: "All hubs" }, ...all].map(({ id, name }) =>
      html("option", { value: id, selected: id === chosen }, name),
    ),
  );
  show("advice", here.map(describe), (all) => all.map(drawAdvice));
  const gone = left.filter((each) => !chosen || each.hub_id === chosen);
  show("left", gone, (all) =>
    all.map((bus) =>
      html("li", {}, `Route ${bus.route} has left ${bus.hub} (${bus.heading}). Its hold is over.`),
    ),
  );
}

async function refresh() {
  const turn = ++asked;
  /** @type {Board} */
  let board;
  const patience = AbortSignal.timeout(PATIENCE_MS);
  try {
    board = await request("api/advice", undefined, patience);
    slowAnswers = 0;
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    // Advice that can no longer be withdrawn must not stay on show.
    const isBusy = patience.aborted && ++slowAnswers <= SLOW_ANSWERS;
    const cause = isBusy ? "rcss-gtfs is busy, and the board is waiting for it." : error.message;
    const data = { condition: "lost", sentence: `No advice. ${cause}`, age_s: null };
    board = { now: null, is_replay: false, data, problems: [], hubs: [], advice: [], left: [] };
  }
  if (turn === asked) drawBoard(board);
}

/**
 * @param {string} id
 * @param {string} response
 */
async function respond(id, response) {
  try {
    await request("api/response", { id, response }, AbortSignal.timeout(PATIENCE_MS));
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    notice = error.message;
    setTimeout(() => {
      notice = "";
    }, NOTICE_MS);
  }
  await refresh();
}

async function keepFresh() {
  try {
    await refresh();
  } finally {
    setTimeout(keepFresh, REFRESH_MS);
  }
}

hubMenu.addEventListener("change", () => {
  hub = hubMenu.value;
  history.replaceState(null, "", hub ? `?${new URLSearchParams({ hub })}` : location.pathname);
  refresh();
});
document.addEventListener("visibilitychange", refresh);
keepFresh();
