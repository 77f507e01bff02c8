import socket
import threading

import pytest

from swingd.api.server import AddressInUse
from swingd.daemon.http import serve
from swingd.errors import UsageError
from tests.support.web import SetView, fetch


def test_a_taken_address_is_named():
    with serve("127.0.0.1:0", SetView()) as address, pytest.raises(AddressInUse, match=address):
        serve(address, SetView()).__enter__()


@pytest.mark.parametrize("listen", ["8642", "localhost", "127.0.0.1:http", "127.0.0.1:70000"])
def test_an_address_needs_a_host_and_a_port(listen):
    with pytest.raises(UsageError, match="HOST:PORT"):
        serve(listen, SetView()).__enter__()


def test_stopping_closes_open_connections_and_frees_the_port():
    with serve("localhost:0", SetView()) as address:
        host, port = address.split(":")
        client = socket.create_connection((host, int(port)), timeout=10)
        assert fetch(address, "/healthz").status == 200
    with client:
        assert client.recv(1) == b""
    with serve(address, SetView()):
        assert fetch(address, "/healthz").status == 200


def test_a_look_up_that_hangs_holds_up_neither_probes_nor_the_stop():
    entered, release = threading.Event(), threading.Event()

    class Hanging(SetView):
        def record(self, item):
            entered.set()
            release.wait()

    with serve("127.0.0.1:0", Hanging()) as address:
        host, port = address.split(":")
        with socket.create_connection((host, int(port))) as client:
            client.sendall(b"GET /v1/similar?item=A HTTP/1.0\r\n\r\n")
            assert entered.wait(10)
            assert fetch(address, "/healthz").status == 200
    release.set()


def test_a_failing_route_hides_its_cause_and_the_server_goes_on():
    class Failing(SetView):
        def record(self, item):
            raise OSError("/private/folder")

    with serve("127.0.0.1:0", Failing()) as address:
        reply = fetch(address, "/v1/similar", item="A")
        assert reply.status == 500
        assert b"private" not in reply.body
        assert fetch(address, "/healthz").status == 200
