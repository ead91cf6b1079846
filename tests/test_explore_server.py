"""The page's server answers its own origin alone, and its worker gives up work that is no longer wanted."""

import multiprocessing
import os
import socket
import time
from functools import partial
from http.client import HTTPConnection
from queue import Queue
from urllib.parse import urlsplit

import psutil
import pytest
from browser import served

from dpsctl.cli import exploring
from dpsctl.explore import worker
from dpsctl.explore.worker import Job, Worker

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def port():
    # Neither of Bokeh's own settings may open the page up.
    with served(env=os.environ | {"BOKEH_RESOURCES": "cdn", "BOKEH_ALLOW_WS_ORIGIN": "*"}) as address:
        yield urlsplit(address).port


def get(port, path="/", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    connection.request("GET", path, headers=headers)
    return connection.getresponse()


def test_it_listens_on_loopback_only(port):
    connections = [one for child in psutil.Process().children() for one in child.net_connections()]
    assert [one.laddr for one in connections if one.status == psutil.CONN_LISTEN] == [("127.0.0.1", port)]


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_the_page_names_nothing_outside_and_tells_the_browser_to_load_nothing_else(port, name):
    response = get(port, Host=f"{name}:{port}")
    page = response.read().decode()
    assert response.status == 200
    assert 'src="static/js/bokeh.min.js' in page
    assert "http" not in page.replace("http-equiv", "")
    assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")


@pytest.mark.parametrize(("path", "opening"), [("/", {}), ("/ws", WEBSOCKET)])
@pytest.mark.parametrize(
    "header",
    [
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "example.invalid"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_origin_is_refused(port, path, opening, header):
    assert get(port, path, **opening, **header).status == 403


def test_its_own_origin_may_open_the_socket(port):
    assert get(port, "/ws", **WEBSOCKET, Origin=f"http://127.0.0.1:{port}").status == 101


@pytest.mark.parametrize("path", ["/static/js/../../__init__.py", "/static/js/bokeh.js", "/autoload.js", "/metadata"])
def test_no_other_path_is_served(port, path):
    assert get(port, path).status == 404


def test_a_port_in_use_is_refused(run, monkeypatch):
    monkeypatch.setattr(worker, "warm_up", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        printed = run("explore", "--no-browser", "--port", taken.getsockname()[1], code=2)
    assert "--port" in printed.err
    assert "choose another" in printed.err


def test_a_bad_case_a_bad_port_and_a_missing_bokeh_each_get_one_message(run, case, monkeypatch):
    assert "length" in run("explore", case("cooler", '"8 m"', '"8 kg"'), code=2).err
    assert "--port = 70000" in run("explore", "--port", 70000, code=2).err
    monkeypatch.setattr(exploring, "find_spec", lambda name: None)
    assert "pip install bokeh" in run("explore", code=2).err


@pytest.fixture
def results(monkeypatch):
    """Submits work to one worker, started as on Windows, and gives the queue of all that it delivers."""
    monkeypatch.setattr(worker, "_CONTEXT", multiprocessing.get_context("spawn"))
    monkeypatch.setattr(worker, "_PATIENCE", 0.1)
    one, delivered = Worker(), Queue()

    def submit(work):
        one.submit(Job(work, delivered.put, partial(delivered.put, "lost")))
        return partial(delivered.get, timeout=120)

    yield submit
    one.close()


def test_work_that_hangs_gives_way_to_later_work(results):
    following = results(partial(map, time.sleep, [3600]))
    time.sleep(0.2)  # so that it has been handed over
    results(partial(iter, "ab"))
    assert [following(), following()] == ["a", "b"]


def test_a_worker_that_dies_is_reported_and_replaced(results):
    following = results(partial(os._exit, 1))
    assert following() == "lost"
    results(partial(iter, "c"))
    assert following() == "c"
