// What the page knows, and the one way by which it changes the list.

import { RequestError, request } from "../../web/static/requests.js";

/** @import { ListedChange, Network, Score, Status } from "./types.js" */
/** @typedef {"list" | "status" | "score" | "place" | "notice" | "progress"} Topic */

export const state = {
  network: /** @type {Network} */ ({}),
  status: /** @type {Status} */ ({}),
  list: { version: "", changes: /** @type {ListedChange[]} */ ([]) },
  score: /** @type {Score | null} */ (null),
  /** Why there is no score, if the list cannot be made. */
  scoreError: "",
  isScoring: true,
  /** Steps that have been taken, and are not saved yet. */
  unsaved: 0,
  /** Why the last step failed, and why the server cannot be reached. */
  notice: "",
  offline: "",
  /** Where the scheduler is looking. It is kept in the address, so a reload returns there. */
  place: {
    view: "hub",
    day: 0,
    hub: /** @type {number | null} */ (null),
    period: /** @type {number | null} */ (null),
    lines: /** @type {number[]} */ ([]),
  },
  /** The trips that are chosen in the timetable. */
  trips: /** @type {Set<number>} */ (new Set()),
};

const topics = new EventTarget();
let queue = Promise.resolve(true);
let stepsTaken = 0;
/** How often the list has changed by no step of this tab's. */
let outsideChanges = 0;

/**
 * @param {Topic} topic
 * @param {() => void} listener
 */
export function on(topic, listener) {
  topics.addEventListener(topic, listener);
}

/** @param {Topic} topic */
export function announce(topic) {
  topics.dispatchEvent(new Event(topic));
}

/** @param {string} sentence */
export function notify(sentence) {
  state.notice = sentence;
  announce("notice");
}

/**
 * Remembers where the scheduler is looking, and redraws nothing.
 * @param {Partial<typeof state.place>} place
 */
export function remember(place) {
  Object.assign(state.place, place);
  history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(state.place))}`);
}

/** @param {Partial<typeof state.place>} place */
export function goTo(place) {
  remember(place);
  announce("place");
}

/** The list as the scheduler sees it now, for a step that is taken later. */
export function noteSeen() {
  return { version: state.list.version, outsideChanges };
}

/**
 * Sends a request that changes something, after those before it. It resolves to whether it worked.
 * The server refuses it if someone else has changed the list since it was `seen`.
 * @param {string} path
 * @param {object | (() => object | null)} body a function is called when its turn comes
 * @param {{seen?: ReturnType<typeof noteSeen>, onError?: (sentence: string) => void}} [options]
 */
export function send(path, body, { seen = noteSeen(), onError = notify } = {}) {
  state.unsaved += 1;
  stepsTaken += 1;
  announce("status");
  queue = queue.then(async () => {
    const known = state.list.version;
    const version = seen.outsideChanges === outsideChanges ? known : seen.version;
    try {
      const fields = typeof body === "function" ? body() : body;
      if (fields)
        takeStatus(await request(path, { ...fields, version, known }), path !== "api/step");
      notify("");
      return true;
    } catch (error) {
      onError(explain(error));
      await request("api/status", { known }).then((news) => takeStatus(news, true), explain);
      return false;
    } finally {
      state.unsaved -= 1;
      announce("status");
      if (!state.unsaved) announce("list");
    }
  });
  return queue;
}

/**
 * @param {Parameters<typeof send>[1]} body
 * @param {Parameters<typeof send>[2]} [options]
 */
export function step(body, options) {
  return send("api/step", body, options);
}

/** Learns of a search's progress, and of what an editor or another tab has done to the file. */
export async function poll() {
  if (state.unsaved) return;
  const [taken, known] = [stepsTaken, state.list.version];
  const describe = () =>
    JSON.stringify([state.status, state.offline], (key, value) =>
      key === "stage" || key === "share" ? undefined : value,
    );
  const before = describe();
  try {
    const news = await request("api/status", { known });
    if (taken !== stepsTaken) return;
    takeStatus(news, true);
    state.offline = "";
  } catch (error) {
    state.offline = explain(error);
  }
  announce("progress");
  if (describe() !== before || state.list.version !== known) announce("status");
  if (state.list.version !== known) announce("list");
}

/**
 * Makes a function that asks the server and shows the answer. One question is out at a time, and
 * an answer is dropped if it has been asked again since, so an old one never replaces a newer.
 * @template Answer
 * @param {() => Promise<Answer>} ask
 * @param {(answer: Answer) => void} show
 * @param {(sentence: string) => void} fail
 */
export function keepLatest(ask, show, fail) {
  let asked = 0;
  let isOut = false;
  return async () => {
    asked += 1;
    if (isOut) return;
    isOut = true;
    let mine;
    let finish;
    do {
      mine = asked;
      finish = await ask().then(
        (answer) => () => show(answer),
        (error) => () => fail(explain(error)),
      );
    } while (mine !== asked);
    isOut = false;
    // A step that is on its way will ask again.
    if (!state.unsaved) finish();
  };
}

/** @param {unknown} error */
export function explain(error) {
  if (error instanceof RequestError) return error.message;
  reportError(error);
  return "The page met a fault of its own. Reload it to carry on.";
}

/**
 * @param {Status & {list?: typeof state.list}} news
 * @param {boolean} isFromOutside
 */
function takeStatus({ list, ...status }, isFromOutside) {
  state.status = status;
  if (list) {
    state.list = list;
    if (isFromOutside) outsideChanges += 1;
  }
}
