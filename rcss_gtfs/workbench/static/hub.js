// The hub view: the clock, on which lines are moved, with its lines and connections beside it.

import { html, redraw } from "../../web/static/dom.js";
import { number, signed } from "../../web/static/format.js";
import { request } from "../../web/static/requests.js";
import { chooseDrawn, drawClock, readMinute, sayMinute } from "./clock.js";
import {
  amount,
  button,
  chance,
  chooser,
  fromTo,
  lineLabel,
  listLinesOfDay,
  loader,
  minutesOfKey,
  nameLine,
  rowsOfKey,
  table,
} from "./parts.js";
import { goTo, remember, state, step } from "./store.js";

/** @import { HubLine, Link, Mark } from "./clock.js" */
/** @import { View } from "./types.js" */
/**
 * @typedef {Link & Record<"riders" | "riders_today", number>
 *   & Record<"wait_min" | "wait_min_today" | "miss" | "miss_today", number | null>} Connection
 * @typedef {object} Hub
 * @property {{hub: number, name: string, riders: number}[]} hubs
 * @property {number} hub
 * @property {HubLine[]} lines
 * @property {Connection[]} connections
 */

const MOST_LINKS = 6;
const MOST_CONNECTIONS = 150;

/**
 * @param {HTMLElement} root
 * @returns {View}
 */
export function openHub(root) {
  const { place } = state;
  /** @type {Hub | undefined} */
  let hub;
  /** By line: the minutes that it has moved since the server last drew it. */
  const ahead = new Map();
  let dragged = 0;

  const refresh = loader(
    root,
    () => request("api/hub", { day: place.day, hub: place.hub, period: place.period }),
    (/** @type {Hub} */ answer) => {
      const order = listLinesOfDay();
      answer.lines.sort((one, other) => order.indexOf(one.line) - order.indexOf(other.line));
      hub = answer;
      ahead.clear();
      remember({ hub: answer.hub });
      draw();
    },
    () => {
      hub = undefined;
    },
  );

  const listChosen = () =>
    place.lines.filter((line) => hub?.lines.some((each) => each.line === line));

  /** @param {number[]} lines */
  function choose(lines) {
    remember({ lines });
    draw();
  }

  /** @param {number} line */
  function toggle(line) {
    const chosen = listChosen();
    choose(chosen.includes(line) ? chosen.filter((other) => other !== line) : [...chosen, line]);
  }

  /** @param {number} minutes */
  function move(minutes) {
    const lines = listChosen();
    if (!lines.length) return;
    for (const line of lines) ahead.set(line, (ahead.get(line) ?? 0) + minutes);
    step({
      action: "move_lines",
      day: place.day,
      hub: place.hub,
      period: place.period,
      lines,
      minutes,
    });
    draw();
  }

  /** @param {KeyboardEvent} event */
  function takeKey(event) {
    const lines = hub?.lines.map(({ line }) => line) ?? [];
    const row = /** @type {HTMLElement} */ (event.target).closest("tr")?.dataset.line;
    const line = row === undefined ? listChosen()[0] : Number(row);
    if (minutesOfKey(event)) {
      if (line !== undefined && !listChosen().includes(line)) remember({ lines: [line] });
      move(minutesOfKey(event));
    } else if (rowsOfKey(event) && lines.length) {
      const next = lines[(lines.indexOf(line) + rowsOfKey(event) + lines.length) % lines.length];
      if (row === undefined) choose([next]);
      const box = root.querySelector(`tr[data-line="${next}"] input`);
      box?.scrollIntoView({ block: "nearest" });
      if (row !== undefined && box instanceof HTMLElement) box.focus();
    } else {
      return;
    }
    event.preventDefault();
  }

  /** @param {PointerEvent} down */
  function startDrag(down) {
    const dial = /** @type {HTMLElement} */ (down.currentTarget);
    const grabbed = /** @type {Element} */ (down.target).closest("[data-line], [data-route]");
    if (down.button !== 0 || !hub) return;
    down.preventDefault();
    dial.focus();
    if (!(grabbed instanceof SVGElement)) return choose([]);
    const box = dial.getBoundingClientRect();
    const { line, route } = grabbed.dataset;
    const lines = hub.lines
      .map((each) => each.line)
      .filter((each) => `${each}` === line || `${each >> 1}` === route);
    if (down.shiftKey) choose([...new Set([...listChosen(), ...lines])]);
    else if (!lines.every((each) => place.lines.includes(each))) choose(lines);

    const listening = new AbortController();
    const { signal } = listening;
    const start = readMinute(box, down);
    /** @param {boolean} isKept */
    const drop = (isKept) => {
      const minutes = dragged;
      listening.abort();
      dragged = 0;
      if (minutes && isKept) move(minutes);
      else if (minutes) draw();
    };
    /** @param {PointerEvent} event */
    const follow = (event) => {
      const minutes = Math.round(((readMinute(box, event) - start + 90) % 60) - 30);
      if (minutes === dragged) return;
      dragged = minutes;
      draw();
    };
    addEventListener("pointermove", follow, { signal });
    addEventListener("pointerup", () => drop(true), { signal });
    addEventListener("pointercancel", () => drop(false), { signal });
    addEventListener("keydown", (event) => event.key === "Escape" && drop(false), { signal });
  }

  function draw() {
    if (!hub) return;
    const chosen = listChosen();
    const lines = hub.lines.map((each) =>
      turn(each, (ahead.get(each.line) ?? 0) + (chosen.includes(each.line) ? dragged : 0)),
    );
    const touches = (/** @type {Link} */ link) =>
      chosen.includes(link.from_line) || chosen.includes(link.to_line);
    const connections = chosen.length ? hub.connections.filter(touches) : hub.connections;
    const links = chosen.length && !dragged && !ahead.size ? connections.slice(0, MOST_LINKS) : [];
    const drawn = chooseDrawn(lines, chosen);
    const moving = chosen.length
      ? `${chosen.map(nameLine).join(", ")} is chosen`
      : "No line is chosen";
    redraw(
      root,
      drawToolbar(hub, chosen, move),
      html(
        "div",
        { class: "dial-box" },
        html(
          "div",
          {
            class: "dial",
            tabindex: 0,
            role: "application",
            "aria-label": `Clock. Up and down choose a line, and left and right move it. ${moving}.`,
            "data-key": "dial",
            onpointerdown: startDrag,
            onkeydown: takeKey,
          },
          drawClock(drawn, chosen, links, dragged ? `${signed(dragged)} min` : ""),
        ),
        html(
          "small",
          {},
          "○ arrives  ▶ leaves  • today  ┄ connection  | rarer minutes. ",
          drawn.length < lines.length && "Tick a line that is not drawn to add it. ",
          "Drag a mark, or a route's name to move both its directions. The arrow keys work too.",
        ),
      ),
      html(
        "div",
        { class: "beside" },
        html("div", { class: "lines-box", onkeydown: takeKey }, drawLines(lines, chosen, toggle)),
        drawConnections(connections, chosen.length > 0),
      ),
    );
  }

  return { refresh };
}

/**
 * @param {Hub} hub
 * @param {number[]} chosen
 * @param {(minutes: number) => void} move
 */
function drawToolbar({ hubs, hub }, chosen, move) {
  const { period } = state.place;
  /** @type {[number, string][]} */
  const places = hubs.map((each) => [each.hub, `${each.name} (${amount(each.riders)} transfers)`]);
  /** @type {[number | null, string][]} */
  const periods = [[null, "all day"], ...state.network.periods.entries()];
  const disabled = !chosen.length;
  const scope = period === null ? "Moves all the day's trips" : "Moves this period's trips only";
  return html(
    "div",
    { class: "toolbar" },
    chooser("Hub", places, hub, (other) => goTo({ hub: other })),
    chooser("Period", periods, period, (other) => goTo({ period: other })),
    html("span", { class: "grow" }),
    html("span", { class: "soft" }, disabled ? "Choose a line to move it" : scope),
    button("← 1 min", () => move(-1), { disabled, "aria-label": "A minute earlier" }),
    button("1 min →", () => move(1), { disabled, "aria-label": "A minute later" }),
  );
}

/**
 * @param {HubLine[]} lines
 * @param {number[]} chosen
 * @param {(line: number) => void} toggle
 */
function drawLines(lines, chosen, toggle) {
  const rows = lines.map(({ line, marks }) => {
    const moves = [...new Set(marks.map((mark) => mark.moved))].sort((one, other) => one - other);
    const moved = [...new Set([moves[0], moves[moves.length - 1]])]
      .map((each) => signed(each))
      .join(" to ");
    const box = html("input", {
      type: "checkbox",
      checked: chosen.includes(line),
      tabindex: line === (chosen[0] ?? lines[0].line) ? 0 : -1,
      "aria-label": nameLine(line),
      "data-key": `line ${line}`,
      onchange: () => toggle(line),
    });
    return html(
      "tr",
      { class: chosen.includes(line) && "chosen", "data-line": line },
      html("th", { scope: "row" }, html("label", {}, box, lineLabel(line))),
      ["arrives", "leaves"].map((event) =>
        drawMinutes(marks.filter((mark) => mark.event === event)),
      ),
      html("td", {}, html("b", {}, moved === "0" ? "" : moved)),
    );
  });
  return table("Lines", ["Line", "Arrives", "Leaves", "Moved"], rows, "lines");
}

/**
 * A cell with the two commonest minutes past the hour.
 * @param {Mark[]} marks
 */
function drawMinutes(marks) {
  const say = (/** @type {number[]} */ minutes) =>
    minutes
      .toSorted((a, b) => a - b)
      .map(sayMinute)
      .join(" ");
  const minutes = [
    ...new Set(marks.toSorted((a, b) => b.trips - a.trips).map((mark) => mark.minute)),
  ];
  return html("td", { title: say(minutes) }, say(minutes.slice(0, 2)), minutes.length > 2 && "…");
}

/**
 * @param {Connection[]} connections
 * @param {boolean} areOfChosen
 */
function drawConnections(connections, areOfChosen) {
  if (!connections.length) {
    const whom = areOfChosen ? "to or from the chosen lines" : "buses";
    return html(
      "p",
      { class: "empty" },
      `No rider in the sample changes ${whom} here at this time.`,
    );
  }
  const rows = connections
    .slice(0, MOST_CONNECTIONS)
    .map((each) =>
      html(
        "tr",
        {},
        html("th", { scope: "row" }, lineLabel(each.from_line)),
        html("th", { scope: "row" }, lineLabel(each.to_line)),
        html("td", {}, fromTo(amount(each.riders_today), amount(each.riders))),
        html("td", {}, fromTo(number(each.wait_min_today), number(each.wait_min))),
        html("td", {}, fromTo(chance(each.miss_today), chance(each.miss))),
      ),
    );
  const first = areOfChosen ? "Connections of the chosen: from" : "Connections: from";
  return table(
    "Connections",
    [first, "To", "Riders a day", "Wait, min", "Chance of a miss"],
    rows,
    "connections",
  );
}

/**
 * A line as it will be drawn once the server has moved it.
 * @param {HubLine} line
 * @param {number} minutes
 */
function turn(line, minutes) {
  const marks = line.marks.map((mark) => ({
    ...mark,
    minute: (((mark.minute + minutes) % 60) + 60) % 60,
    moved: mark.moved + minutes,
  }));
  return { ...line, marks };
}
