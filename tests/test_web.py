"""A server that never quite stops answering holds no request past its time."""

import socket
import threading
from contextlib import suppress

import pytest

from swingd.web import FAILURES, ask


@pytest.mark.parametrize(
    "start", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.1 200 OK\r\nContent-Length: 9999999\r\n\r\n"]
)
def test_an_answer_that_drips_is_given_up(start):
    done = threading.Event()

    def drip():
        with server.accept()[0] as client, suppress(OSError):
            client.sendall(start)
            while not done.wait(0.05):
                client.sendall(b" ")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=drip, daemon=True).start()
        with pytest.raises(FAILURES):
            ask(f"http://127.0.0.1:{server.getsockname()[1]}/", {}, None, 0.5, 1 << 30)
        done.set()
