"""Probes answer whatever readers do, and no reader holds more than its share."""

import http.client
import socket
import threading
from contextlib import ExitStack, suppress

import pytest

from swingd.daemon.http import serve
from tests.support.kafka import wait_until
from tests.support.web import SetView, fetch

LARGE = b"GET /v1/recommend?item=held&%b HTTP/1.1\r\n\r\n" % (b"item=A&" * 999)


class Holding(SetView):
    """Reading the list of `held` waits until it is let go."""

    def __init__(self):
        super().__init__({"A": [("B", 1.0)], "long": [(f"{n:01000}", 1.0) for n in range(8000)]})
        self.let_go, self.held = threading.Event(), []

    def record(self, item):
        if item == "held":
            self.held.append(item)
            self.let_go.wait()
        return super().record(item)


class Crowd:
    def __init__(self, stack, view):
        self._stack, self.view = stack, view
        self.address = stack.enter_context(serve("127.0.0.1:0", view))
        stack.callback(view.let_go.set)

    def connect(self, sent=b""):
        host, port = self.address.split(":")
        client = self._stack.enter_context(socket.create_connection((host, int(port)), timeout=30))
        with suppress(ConnectionError):
            client.sendall(sent)
        return client

    def assert_probes_answer(self):
        assert fetch(self.address, "/healthz").status == 200
        assert fetch(self.address, "/readyz").status == 503
        assert fetch(self.address, "/metrics").status == 200


@pytest.fixture
def crowd(monkeypatch):
    monkeypatch.setattr("swingd.api.connections._MOST_OPEN", 200)
    with ExitStack() as stack:
        yield Crowd(stack, Holding())


def status_of(client):
    response = http.client.HTTPResponse(client)
    response.begin()
    response.read()
    return response.status


def is_closed(client):
    """It reads whatever has come."""
    client.setblocking(False)
    try:
        while client.recv(1 << 20):
            pass
    except BlockingIOError:
        return False
    except ConnectionError:
        pass
    return True


@pytest.mark.parametrize("sent", [b"", b"GET /v1/sim"], ids=["idle", "unfinished"])
def test_the_connection_that_is_quiet_longest_makes_way(crowd, sent):
    busy, quiet = crowd.connect(), []
    for _ in range(300):
        quiet.append(crowd.connect(sent))
        busy.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert status_of(busy) == 200
    crowd.assert_probes_answer()
    assert is_closed(quiet[0])
    assert not is_closed(quiet[-1])


def test_large_requests_wait_apart_from_small_ones_and_only_so_many(crowd):
    waiting = [crowd.connect(LARGE) for _ in range(100)]
    crowd.assert_probes_answer()
    assert status_of(crowd.connect(LARGE)) == 503
    assert fetch(crowd.address, "/v1/similar", item="A").status == 200

    for client in waiting[2:]:  # what nobody waits for is not worked out
        client.close()
    crowd.assert_probes_answer()
    crowd.view.let_go.set()
    assert list(map(status_of, waiting[:2])) == [200, 200]
    assert status_of(crowd.connect(LARGE)) == 200
    assert len(crowd.view.held) == 3


def test_small_requests_that_hang_hold_up_no_probe(crowd):
    for _ in range(20):
        crowd.connect(b"GET /v1/similar?item=held HTTP/1.1\r\n\r\n")
    wait_until(lambda: len(crowd.view.held) == 4)
    crowd.assert_probes_answer()


def test_only_so_many_connections_may_hold_much_memory(crowd):
    unread = crowd.connect(b"GET /v1/similar?item=long HTTP/1.1\r\n\r\n")
    unread.recv(1)
    head = b"POST /v1/similar HTTP/1.1\r\nContent-Length: 999999\r\n\r\n"
    unfinished = [crowd.connect(head + b" " * 20_000) for _ in range(140)]
    crowd.assert_probes_answer()
    wait_until(lambda: is_closed(unread) and is_closed(unfinished[0]))
    assert not is_closed(unfinished[-1])


@pytest.mark.parametrize(
    "sent",
    [
        b"GET /" + b"a" * 700_000,
        b"GET / HTTP/1.1\r\nCookie: " + b"a" * 700_000,
        b"GET / HTTP/1.1\r\n" + b"a: b\r\n" * 300,
        b"GET /v1/similar?item=held HTTP/1.1\r\n\r\n" * 200,
        b"POST /v1/similar HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n" + b" " * 8_000_000,
    ],
    ids=["address", "header", "headers", "pipeline", "body"],
)
def test_a_request_with_no_end_loses_its_connection(crowd, sent):
    client = crowd.connect(sent)
    wait_until(lambda: is_closed(client), timeout_s=30)
    crowd.assert_probes_answer()
