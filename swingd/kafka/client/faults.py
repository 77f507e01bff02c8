"""Which of Kafka's failures pass, and which need an operator."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from swingd.errors import StateError, SwingdError
from swingd.kafka.client.clients import Unreachable

log = logging.getLogger(__name__)

RETRY_S = 0.5
_LOG_AGAIN_S = 30.0


class TransientError(Exception):
    """Worth trying again, with new clients."""


class OutputLost(TransientError):
    """The output no longer reaches where it did, so its offsets say nothing of what it holds."""

    def __init__(self, topic: str) -> None:
        super().__init__(f"the output topic {topic} has lost records, or is a new one")


_ADVICE = {
    errors.InconsistentGroupProtocolError: "another application uses kafka.group; choose another",
    errors.InvalidSessionTimeoutError: "kafka.session_timeout is outside the brokers' range",
    errors.InvalidTransactionTimeoutError: "raise transaction.max.timeout.ms on the brokers",
    errors.InvalidReplicationFactorError: "set output.replication_factor, or create the topic",
    errors.InvalidTopicError: "check the topics' names",
    errors.MessageSizeTooLargeError: "raise the topic's max.message.bytes, or lower swing.k",
    errors.IncompatibleBrokerVersion: "swingd needs Kafka 3.0 or later",
    errors.UnsupportedVersionError: "swingd needs Kafka 3.0 or later",
    errors.UnsupportedForMessageFormatError: "raise the topic's message.format.version",
    errors.AuthorizationError: "grant the ACLs that docs/security.md lists",
}


@contextmanager
def classified() -> Iterator[None]:
    """Turns a client's failure into `TransientError`, or into the error that ends the daemon."""
    try:
        yield
    except errors.FencedInstanceIdError:
        raise StateError(
            "another process has joined the group under this worker's id, so its disk is a clone "
            "of this one. Delete the file `worker` in one of the two state folders"
        ) from None
    except errors.KafkaError as error:
        for kind, advice in _ADVICE.items():
            if issubclass(_kind_of(error), kind):
                raise SwingdError(f"Kafka refused: {error}; {advice}") from None
        raise TransientError(f"Kafka: {error}") from error
    except (Unreachable, ConnectionError, TimeoutError) as error:
        raise TransientError(str(error)) from error


@contextmanager
def not_retried() -> Iterator[None]:
    """As `classified`, for a command or a job, whose user decides whether to try again."""
    try:
        with classified():
            yield
    except TransientError as problem:
        raise SwingdError(str(problem)) from None


def _kind_of(error: Exception) -> type:
    """The producer gives some of a broker's errors only as text inside a general one."""
    code = re.search(r"\[Error (\d+)\]", str(error)) if type(error) is errors.KafkaError else None
    return errors.for_code(int(code[1])) if code else type(error)


class Trouble:
    """What holds one part of the daemon up, if anything. It is logged, but not at every retry."""

    def __init__(self, label: str = "") -> None:
        self.text, self._label = "", label
        self._log_at_s = 0.0

    def note(self, problem: Exception) -> None:
        self.text = str(problem)
        if time.monotonic() >= self._log_at_s:
            self._log_at_s = time.monotonic() + _LOG_AGAIN_S
            log.warning("%swaiting: %s", self._label, problem)

    def clear(self) -> None:
        self.text = ""
