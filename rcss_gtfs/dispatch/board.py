"""Serves the board, and the same advice as JSON for a CAD system. See docs/dispatch.md."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rcss_gtfs.base.words import count
from rcss_gtfs.dispatch.advice import Advice, Ending
from rcss_gtfs.dispatch.decision import ServiceDay
from rcss_gtfs.dispatch.session import ACKNOWLEDGED, DISMISSED, DispatchSession, identify_message
from rcss_gtfs.inputs.gtfs import format_time
from rcss_gtfs.web import RequestError, build_app, read_json, reply

FORMAT_VERSION = 1
#: How long a "go", or word that a held bus has left, stays on the board.
_GO_SHOWN_S = 90.0


def build_board(session: DispatchSession) -> Starlette:
    def get_advice(request: Request) -> Response:
        return reply(describe_board(session, request.query_params.get("hub", "")))

    async def post_response(request: Request) -> Response:
        body = await read_json(request)
        message_id, response = body.get("id"), body.get("response")
        if not isinstance(message_id, str) or response not in (ACKNOWLEDGED, DISMISSED):
            raise RequestError(f'Give an "id", and a "response" of {ACKNOWLEDGED} or {DISMISSED}.')
        if not await run_in_threadpool(session.respond, message_id, response):
            raise RequestError("That advice has changed. Read the board again.", 409)
        return reply({"id": message_id, "response": response})

    routes = [
        Route("/api/advice", get_advice),
        Route("/api/response", post_response, methods=["POST"]),
    ]
    return build_app(Path(__file__).parent / "static", routes)


def describe_board(session: DispatchSession, hub_id: str = "") -> dict[str, Any]:
    """The most urgent advice comes first, and each "go" before any hold.

    Acknowledging changes no card's place, or a double tap would acknowledge another bus.
    """
    with session.lock:
        adviser, nodes = session.adviser, session.adviser.network.nodes
        now_s = session.clock() if session.clock else adviser.now_s
        if hub_id and not (nodes["node_id"] == hub_id).any():
            raise RequestError("No hub has that id. Leave it out to see them all.", 404)
        shown = [
            _describe_advice(session, day, advice)
            for day in adviser.days.values()
            for advice in day.advice.values()
            if _is_shown(session, advice, now_s)
        ]
        shown = [advice for advice in shown if hub_id in ("", advice["hub_id"])]
        shown.sort(key=lambda a: (a["action"] == "hold", a["departure"], a["id"]))
        hubs = nodes.iloc[
            sorted({n for day in adviser.days.values() for n in day.connections.hubs})
        ]
        return {
            "format_version": FORMAT_VERSION,
            "now": session.wording.format_moment(now_s) if now_s else None,
            "is_replay": not session.clock,
            "data": _describe_data(session, now_s),
            "problems": list(session.list_problems().values()),
            "hubs": [
                {"id": node_id, "name": name}
                for name, node_id in sorted(zip(hubs["name"], hubs["node_id"], strict=True))
            ],
            "advice": [advice for advice in shown if advice["reason"] is not Ending.LEFT],
            "left": [
                {key: advice[key] for key in ("trip_id", "route", "heading", "hub_id", "hub")}
                for advice in shown
                if advice["reason"] is Ending.LEFT
            ],
        }


def _is_shown(session: DispatchSession, advice: Advice, now_s: float) -> bool:
    if session.responses.get(identify_message(advice)) == DISMISSED:
        return False
    is_recent = now_s - advice.day_start_s - advice.changed_s <= _GO_SHOWN_S
    return not advice.ending or is_recent


def _describe_data(session: DispatchSession, now_s: float) -> dict[str, Any]:
    """A feed is as old as its newest word of any bus, whatever its header says."""
    adviser, state = session.adviser, session.adviser.state
    tracked = sum(status.is_tracked for status in adviser.statuses)
    bus_age_s = min((status.age_s for status in adviser.statuses), default=0.0)
    age_s = max(now_s - state.made_s, bus_age_s + now_s - adviser.now_s, 0.0)
    if not state.made_s:
        condition, sentence = "none", "No live data has come yet, so there is no advice."
    elif age_s > state.stale_after_s:
        condition, sentence = "stale", "The live data is too old, so there is no advice."
    elif not tracked:
        condition, sentence = "no_buses", "The live data shows no bus, so there is no advice."
    else:
        condition, sentence = "live", f"Following {count(tracked, 'trip')}."
    return {
        "condition": condition,
        "sentence": sentence,
        "age_s": round(age_s) if state.made_s and age_s < 1e9 else None,
        "trips": tracked,
    }


def _describe_advice(session: DispatchSession, day: ServiceDay, advice: Advice) -> dict[str, Any]:
    wording, network, call = session.wording, session.adviser.network, advice.call

    def describe_bus(call: int) -> dict[str, Any]:
        (trip_id, sequence), status = wording.identify(call), day.forecaster.get_status(call)
        return {
            "route": wording.name_route(call),
            "heading": wording.name_heading(call),
            "trip_id": trip_id,
            "stop_id": network.timetable.stops["stop_id"].iat[network.timetable.calls.stop[call]],
            "stop_sequence": sequence,
            "vehicle": status.vehicle if status else "",
        }

    def describe_feeder(call: int) -> dict[str, Any]:
        if not (arrival := day.forecaster.forecast_arrival(call)):
            return describe_bus(call) | {"expected": None, "has_arrived": False}
        expected = wording.format_moment(day.start_s + max(arrival.mean_s, arrival.earliest_s))
        return describe_bus(call) | {"expected": expected, "has_arrived": arrival.is_certain}

    message_id = identify_message(advice)
    return {
        "id": message_id,
        "action": "go" if advice.ending else "hold",
        "reason": advice.ending,
        "message": wording.word(advice),
        "bus": wording.name_bus(call),
        "instruction": wording.word_action(advice),
        "hub_id": network.nodes["node_id"].iat[wording.get_node(call)],
        "hub": wording.name_hub(call),
        "service_date": f"{day.date:%Y%m%d}",
        **describe_bus(call),
        "departure": wording.format_moment(day.start_s + day.connections.by_call[call].due_s),
        "until": None if advice.ending else wording.format_moment(day.start_s + advice.until_s),
        "until_time": None if advice.ending else format_time(advice.until_s),
        "riders": round(advice.riders, 1),
        "feeders": [describe_feeder(feeder) for feeder in advice.feeders],
        "acknowledged": session.responses.get(message_id) == ACKNOWLEDGED,
    }
