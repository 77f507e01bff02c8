"""What a command makes of SIGTERM and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_STOPPING = (signal.SIGTERM, signal.SIGINT)


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _STOPPING}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """A signal only asks to stop, for commands that must choose their moment."""
    stopping = threading.Event()
    with _handled_by(lambda *_: stopping.set()):
        yield stopping


def interrupt_on_signal() -> AbstractContextManager[None]:
    """The first signal raises KeyboardInterrupt. Later ones leave the cleanup to finish."""

    def interrupt(*_: object) -> None:
        for number in _STOPPING:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    return _handled_by(interrupt)
