"""Finds out why Kafka cannot be reached.

kafka-python's clients retry a wrong password or certificate until they time out, and then report
only the timeout. Here each broker gets one connection, and its failure is put into words.
"""

import random
import ssl
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from kafka import errors
from kafka.protocol.metadata import MetadataRequest
from kafka.protocol.sasl import SaslHandshakeRequest

from swingd.errors import SwingdError
from swingd.kafka.client.workarounds import bare_network

RETRY_S = 0.2
DIAGNOSIS_S = 1.0
_CROWDED = "too many connects"  # Amazon MSK's limit on new connections comes as a failed login
_MOST_BACKOFF_S = 8.0
_CREDENTIALS = {
    "OAUTHBEARER": "the token's expiry, issuer, audience and scope",
    "AWS_MSK_IAM": "the AWS credentials, their region and their IAM policy",
    "GSSAPI": "the Kerberos ticket and sasl_kerberos_service_name",
}


class Unreachable(SwingdError):
    """No broker answers. That may pass, so it is worth waiting."""


class Refused(SwingdError):
    """A broker turns down our password, certificate or protocol. Waiting will not help."""


class _Backoff:
    """For the whole process, since all its clients' logins count against one limit."""

    def __init__(self) -> None:
        self.until_s = self._rest_s = 0.0
        self.cause = ""

    def grow(self, cause: str) -> None:
        if time.monotonic() >= self.until_s:  # or another thread has met the same limit
            self._rest_s = min(max(2 * self._rest_s, 2 * RETRY_S), _MOST_BACKOFF_S)
            self.until_s = time.monotonic() + self._rest_s * random.uniform(0.5, 1)
            self.cause = cause

    def end(self) -> None:
        self._rest_s = 0.0


_backoffs: defaultdict[str, _Backoff] = defaultdict(_Backoff)  # by the brokers' addresses


def await_broker(options: Mapping[str, Any], timeout_s: float) -> None:
    """Returns as soon as one of the bootstrap brokers serves a client with these options."""
    deadline = time.monotonic() + timeout_s
    backoff = _backoffs[str(options.get("bootstrap_servers"))]
    failures: dict[str, BaseException] = {}
    while True:
        time.sleep(max(min(backoff.until_s, deadline) - time.monotonic(), 0))
        if backoff.until_s > deadline:
            raise Unreachable(backoff.cause)
        for address, failure in _greet_all(options, max(deadline - time.monotonic(), RETRY_S)):
            if failure is None:
                backoff.end()
                return
            # The last attempt may have had only a moment, and must not hide the limit.
            if not (isinstance(failure, TimeoutError) and _is_crowded(failures.get(address))):
                failures[address] = failure
        for address, failure in failures.items():
            if _is_crowded(failure):
                backoff.grow(f"Kafka at {address} limits new connections ({_cause(failure)})")
            elif reason := _refusal(options, address, failure):
                raise Refused(f"Kafka at {address} {reason}")
        if time.monotonic() + RETRY_S >= deadline:
            causes = ", ".join(f"{at} ({_cause(failure)})" for at, failure in failures.items())
            raise Unreachable(f"cannot reach Kafka at {causes}")
        time.sleep(RETRY_S)


def _is_crowded(failure: BaseException | None) -> bool:
    is_login = isinstance(failure, errors.SaslAuthenticationFailedError)
    return is_login and _CROWDED in str(failure).lower()


def _greet_all(
    options: Mapping[str, Any], timeout_s: float
) -> list[tuple[str, BaseException | None]]:
    """Each broker's failure or None. They are tried at once, so a silent one delays no other."""
    with bare_network(options) as (loop, connections):

        async def greet(node_id: str) -> None:
            connection = await connections.get_connection(node_id)
            await connection.send_request(MetadataRequest(topics=[]))

        greetings = {
            _address(node): connections.call_soon(greet, node.node_id)
            for node in connections.cluster.bootstrap_brokers()
        }
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            futures = greetings.values()
            if any(f.succeeded() for f in futures) or all(f.is_done for f in futures):
                break
            loop.poll(timeout_ms=20)
        return [
            (address, future.exception if future.is_done else TimeoutError("no answer"))
            for address, future in greetings.items()
        ]


def _address(node: Any) -> str:
    return f"[{node.host}]:{node.port}" if ":" in node.host else f"{node.host}:{node.port}"


def _tls_error(failure: BaseException) -> ssl.SSLError | None:
    """The library wraps it, as the context or as the argument of an error of its own."""
    inner = (failure, failure.__context__, *failure.args)
    return next((error for error in inner if isinstance(error, ssl.SSLError)), None)


def _cause(failure: BaseException) -> str:
    text = str(failure.args[0]) if failure.args else "it closed the connection"
    return "connection refused" if "ECONNREFUSED" in text else text


def _refusal(options: Mapping[str, Any], address: str, failure: BaseException) -> str | None:
    """What the broker holds against us, or None if the failure may pass."""
    protocol = options.get("security_protocol", "PLAINTEXT")
    mechanism = options.get("sasl_mechanism")
    tls = _tls_error(failure)
    if isinstance(failure, errors.SaslAuthenticationFailedError):
        if advice := _CREDENTIALS.get(str(mechanism)):
            said = _cause(failure).removeprefix(f"{type(failure).__name__}: ")
            return f"refused SASL {mechanism} authentication ({said!r}): check {advice}"
        user = options.get("sasl_plain_username")
        return f"refused SASL {mechanism} authentication as {user!r}: check the name and password"
    if cause := _missing_credentials(mechanism, failure):
        return f"cannot be used with SASL {mechanism}: {cause}"
    if isinstance(failure, errors.UnsupportedSaslMechanismError):
        return f"does not offer the SASL mechanism {mechanism}"
    if isinstance(failure, errors.IllegalSaslStateError):
        return f"does not use SASL, but the security protocol is {protocol}"
    if isinstance(tls, ssl.SSLCertVerificationError):
        return (
            f"has a TLS certificate that failed verification ({tls.verify_message}): "
            "check the CA file and the broker's host name"
        )
    if tls and _is_alert(tls) and "INTERNAL_ERROR" not in tls.reason:
        alert = tls.reason.lower().replace("_", " ")
        return f"refused the TLS handshake ({alert}): check the client's certificate"
    if isinstance(failure, TimeoutError) or "ECONNREFUSED" in str(failure):
        return None
    # A broker hangs up on the wrong protocol just as it does when it stops. So ask what it speaks.
    spoken = _spoken_protocol(options, address)
    if spoken not in (None, protocol):
        return f"expects the security protocol {spoken}, not {protocol}"
    return None


def _missing_credentials(mechanism: str | None, failure: BaseException) -> str | None:
    """These mechanisms look for credentials in mid-handshake, and fail in their own ways."""
    if isinstance(failure, errors.KafkaConfigurationError):
        return _cause(failure)
    if isinstance(failure, errors.KafkaError | OSError):
        return None
    if mechanism == "AWS_MSK_IAM" and isinstance(failure, AttributeError):
        return "botocore finds no AWS credentials"
    return str(failure) if mechanism in ("AWS_MSK_IAM", "GSSAPI") else None


def _spoken_protocol(options: Mapping[str, Any], address: str) -> str | None:
    """The listener's security protocol, found without sending any credential or data."""
    unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unverified.check_hostname = False
    unverified.verify_mode = ssl.CERT_NONE
    for transport in ("PLAINTEXT", "SSL"):
        anonymous = {
            "bootstrap_servers": [address],
            "security_protocol": transport,
            "ssl_context": unverified,
            "proxy_url": options.get("proxy_url"),
        }
        with bare_network(anonymous) as (loop, connections):
            (node,) = connections.cluster.bootstrap_brokers()
            answer = connections.send(SaslHandshakeRequest(mechanism=""), node.node_id)
            loop.poll(timeout_ms=DIAGNOSIS_S * 1000, future=answer)
            if answer.succeeded():
                return f"SASL_{transport}" if answer.value.mechanisms else transport
            if answer.is_done and transport == "SSL" and _is_alert(answer.exception):
                return None if options.get("security_protocol", "").endswith("SSL") else "SSL"
    return None


def _is_alert(failure: BaseException) -> bool:
    """Whether the peer spoke TLS, and turned us down in it."""
    tls = _tls_error(failure)
    return tls is not None and "ALERT" in (tls.reason or "")
