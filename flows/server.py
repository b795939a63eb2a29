"""Finds the Prefect server that the user's settings name, or else starts one."""

from __future__ import annotations

import contextlib
import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import httpx

from rcss_gtfs.errors import InputError

_START_UP_S = 300
_OR_DIRECT = "`run --direct` needs no Prefect"


@dataclass(frozen=True)
class PrefectServer:
    api_url: str
    #: Set if the server is one that we started.
    process: subprocess.Popen[bytes] | None = None


@contextlib.contextmanager
def finding_server(
    lasting: bool = False, port: int = 0, meanwhile: Sequence[str] = ()
) -> Iterator[PrefectServer]:
    """Point Prefect at a server that answers. Only a lasting one runs schedules and has a UI.

    The modules named in `meanwhile` are imported while a server starts, as both take seconds.
    """
    try:
        from prefect import settings

        named = settings.get_current_settings().api.url
    except ValueError as error:
        cause = " ".join(str(error).splitlines()[:3])
        raise InputError("Prefect's settings", cause, f"Mend them. {_OR_DIRECT}") from None
    if named:
        _check_answers(named)
        yield PrefectServer(named)
        return
    for name in ("no_proxy", "NO_PROXY"):  # a proxy cannot reach this machine's localhost
        exempt = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = (
            exempt if exempt == "*" else ",".join(filter(None, (exempt, "127.0.0.1")))
        )
    with (
        _starting_server(lasting, port, meanwhile) as server,
        settings.temporary_settings({settings.PREFECT_API_URL: server.api_url}),
    ):
        yield server


def _check_answers(api_url: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
            client.raise_for_api_version_mismatch()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
        status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
        why = f"it answered {status}" if status else str(error) or type(error).__name__
        if isinstance(error, httpx.InvalidURL):  # which quotes a password that it took for the port
            why = "it is not a usable URL"
        cause = f"the Prefect server that your settings name cannot be used ({why})"
        cure = f"Start it, or unset PREFECT_API_URL. {_OR_DIRECT}"
        raise InputError(api_url, cause, cure) from None


@contextlib.contextmanager
def _starting_server(lasting: bool, port: int, meanwhile: Sequence[str]) -> Iterator[PrefectServer]:
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    environment = os.environ | settings.to_environment_variables(exclude_unset=True)
    environment["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"
    if not lasting:
        environment["PREFECT_API_BLOCKS_REGISTER_ON_START"] = "false"
        environment["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL"] = "1"
    command = [sys.executable, "-P", "-m", f"{__package__}.server_process", str(port)]
    with tempfile.TemporaryFile() as log:
        # In a session of its own, it outlives Ctrl-C for long enough to record the run's end.
        process = subprocess.Popen(
            command + ["--lasting"] * lasting,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        try:
            for module in meanwhile:
                importlib.import_module(module)
            api_url = f"{process.stdout.readline().decode().strip()}/api"
            if not _wait_until_up(process, api_url):
                cause = f"Prefect's server did not start ({_read_last_line(log)})"
                cure = f"Set PREFECT_HOME to an empty folder that can be written. {_OR_DIRECT}"
                raise InputError(settings.home, cause, cure)
            yield PrefectServer(api_url, process)
        finally:
            process.stdin.close()
            process.stdout.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)


def _wait_until_up(process: subprocess.Popen[bytes], api_url: str) -> bool:
    deadline = time.monotonic() + _START_UP_S
    with httpx.Client(timeout=5, trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.TransportError):
                if client.get(f"{api_url}/health").is_success:
                    return True
            time.sleep(0.1)
    return False


def _read_last_line(log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    errors = [line for line in lines if "Error" in line] or lines or ["it said nothing"]
    return errors[-1].strip()[:300]
