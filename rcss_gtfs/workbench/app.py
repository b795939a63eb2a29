"""The workbench's addresses. Each takes a JSON object, and answers with one."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rcss_gtfs.web import build_app, read_json, reply
from rcss_gtfs.workbench import (
    export_view,
    gains_view,
    hub_view,
    list_view,
    network_view,
    route_view,
    score_view,
)
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.workspace import Workspace

Answer = Callable[[Workspace, Fields], dict[str, Any]]

_ANSWERS: dict[str, Answer] = {
    "network": network_view.show_network,
    "stops": network_view.list_stops,
    "status": list_view.show_status,
    "step": list_view.take_step,
    "search/start": list_view.start_search,
    "search/stop": list_view.stop_search,
    "variants/keep": list_view.keep_variant,
    "variants/delete": list_view.delete_variant,
    "variants/compare": score_view.compare_variants,
    "score": score_view.show_score,
    "shift": score_view.show_shift,
    "hub": hub_view.show_hub,
    "route": route_view.show_route,
    "gains": gains_view.show_gains,
    "export/start": export_view.start_export,
    "export/stop": export_view.stop_export,
}


def build_workbench_app(space: Workspace) -> Starlette:
    def route(name: str, answer: Answer) -> Route:
        async def respond(request: Request) -> Response:
            fields = Fields(await read_json(request))
            return await run_in_threadpool(lambda: reply(answer(space, fields)))

        return Route(f"/api/{name}", respond, methods=["POST"])

    def send_exported(request: Request) -> Response:
        return export_view.send_exported(space, request.path_params["name"])

    routes = [route(name, answer) for name, answer in _ANSWERS.items()]
    routes.append(Route("/export/{name:path}", send_exported))
    return build_app(Path(__file__).parent / "static", routes)
