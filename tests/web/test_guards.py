import json
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest
from starlette.routing import Route

from rcss_gtfs.errors import InputError
from rcss_gtfs.web import Access, Server, build_app, read_json, reply
from rcss_gtfs.web.guards import MAX_BODY_BYTES


async def echo(request):
    return reply(await read_json(request))


def refuse(request):
    raise InputError("edits.toml", "no route is called 55", "Did you mean 5")


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    static = tmp_path_factory.mktemp("package") / "tool" / "static"
    static.mkdir(parents=True)
    (static / "index.html").write_text("<p>The page")
    (static / "main.js").write_text("export {};")
    (static.parent / "beside.js").write_text("not served")
    return build_app(static, [Route("/echo", echo, methods=["POST"]), Route("/refuse", refuse)])


@pytest.fixture(scope="module")
def client(app):
    with Server(app, Access()) as server, httpx.Client(base_url=server.url, trust_env=False) as it:
        yield it


def test_the_page_and_its_files_are_served_under_the_token(client):
    page = client.get("")
    assert (page.url.host, page.text) == ("127.0.0.1", "<p>The page")
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert client.get("tool/static/main.js").headers["content-type"].startswith("text/javascript")
    assert "--revised" in client.get("web/static/report.css").text
    assert client.get("tool/static/%2e%2e/beside.js").status_code == 404
    assert client.get(str(page.url).rstrip("/"), follow_redirects=True).text == "<p>The page"


@pytest.mark.parametrize("path", ["/", "/echo", "/web/static/dom.js", "/wrong-token/", "/é/"])
def test_nothing_is_served_without_the_token(client, path):
    answer = client.get(client.base_url.copy_with(path=path))
    assert answer.status_code == 403
    assert "lacks the server's token" in answer.json()["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example:80"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
    ],
)
def test_only_its_own_host_and_origin_are_answered(client, headers, status):
    assert client.post("echo", json={}, headers=headers).status_code == status


def test_a_body_is_a_json_object_of_a_stated_and_modest_length(client):
    assert client.post("echo", json={"name": "é<b>"}).json() == {"name": "é<b>"}
    assert client.post("echo", content=b" " * (MAX_BODY_BYTES + 1)).status_code == 413
    assert client.post("echo", content=iter([b"{}"])).status_code == 411
    for body in (b"", b"[]", b"\xff", b'{"a": NaN}', b'{"a": "\\ud800"}', b"[" * 100_000):
        assert client.post("echo", content=body).status_code == 400


def test_an_error_reaches_the_page_with_its_cure(client):
    assert client.get("refuse").json() == {
        "error": "edits.toml: no route is called 55. Did you mean 5."
    }


def test_an_answer_holds_numpy_values_and_no_nan():
    body = reply({"waits": np.array([1.5, np.nan]), "trips": (np.int64(2),)}).body
    assert json.loads(body) == {"waits": [1.5, None], "trips": [2]}


def test_serving_beyond_loopback_must_be_asked_for_and_still_needs_the_token(app):
    with pytest.raises(InputError, match="other machines"):
        Access(host="0.0.0.0")
    with pytest.raises(InputError, match="too short"):
        Access(token="abc", beyond_loopback=True)
    with (
        Server(app, Access(beyond_loopback=True)) as server,
        httpx.Client(headers={"Host": "desk.example"}, trust_env=False) as client,
    ):
        assert client.get(server.url).status_code == 200
        assert client.get(httpx.URL(server.url).copy_with(path="/")).status_code == 403


def test_a_port_in_use_is_an_error_with_a_cure(app, client):
    with pytest.raises(InputError, match="Give another --port"):
        Server(app, Access(port=urlsplit(str(client.base_url)).port))
