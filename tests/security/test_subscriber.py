import logging
import traceback

import pytest

from swingd.errors import UsageError
from swingd.kafka.client.clients import Refused
from swingd.subscriber import Subscriber
from tests.support.kafka import create_topic, produce

WRONG = "a guess that must stay private"


@pytest.fixture(scope="module")
def subscribe(secured):
    create_topic(secured.cluster.address, "lists")
    produce(secured.cluster.address, "lists", [("a", {"neighbors": [{"item": "b", "score": 1}]})])

    def subscribe(listener, protocol, mechanism=None, client=None, host="127.0.0.1", **changes):
        options = {"security_protocol": protocol, "ssl_cafile": "ca.pem"}
        if mechanism:
            options["sasl_mechanism"] = mechanism
            options["sasl_plain_username"] = "root"
            options["sasl_plain_password"] = secured.password
        if client:
            options["ssl_certfile"], options["ssl_keyfile"] = f"{client}.pem", f"{client}.key"
            options["ssl_password"] = secured.key_password
        options = {
            name: str(secured.files / value) if name.endswith("file") else value
            for name, value in (options | changes).items()
        }
        address = secured.cluster.address_of(listener).replace("127.0.0.1", host)
        return Subscriber(address, "lists", **options)

    return subscribe


@pytest.fixture(autouse=True)
def _no_secret_is_logged(secured, caplog):
    """Even in a program that logs everything."""
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "kafka")
    yield
    logged = "\n".join(record.getMessage() for record in caplog.get_records("call"))
    for secret in (secured.password, secured.key_password, WRONG):
        assert secret not in logged


@pytest.mark.parametrize(
    ("listener", "protocol", "more"),
    [
        ("TLS", "SSL", {}),
        ("TLS", "SSL", {"host": "localhost", "ssl_check_hostname": False}),
        ("MUTUAL", "SSL", {"client": "client"}),
        ("SASLTCP", "SASL_PLAINTEXT", {"mechanism": "PLAIN"}),
        ("SASLTLS", "SASL_SSL", {"mechanism": "PLAIN"}),
        ("SASLTLS", "SASL_SSL", {"mechanism": "SCRAM-SHA-256"}),
        ("SASLTLS", "SASL_SSL", {"mechanism": "SCRAM-SHA-512"}),
    ],
)
def test_it_reads_through_each_kind_of_security(subscribe, listener, protocol, more):
    with subscribe(listener, protocol, **more) as index:
        assert index.similar("a") == [("b", 1)]


@pytest.mark.parametrize(
    ("listener", "protocol", "more", "message"),
    [
        ("SASLTLS", "SASL_SSL", {"mechanism": "PLAIN", "sasl_plain_password": WRONG}, "password"),
        (
            "SASLTLS",
            "SASL_SSL",
            {"mechanism": "SCRAM-SHA-512", "sasl_plain_password": WRONG},
            "password",
        ),
        ("SASLTCP", "SASL_PLAINTEXT", {"mechanism": "SCRAM-SHA-256"}, "does not offer"),
        ("SASLTLS", "SASL_SSL", {"mechanism": "PLAIN", "sasl_plain_username": "limited"}, "author"),
        ("TLS", "SSL", {"ssl_cafile": "other-ca.pem"}, "failed verification"),
        ("TLS", "SSL", {"host": "localhost"}, "Hostname mismatch"),
        ("MUTUAL", "SSL", {}, "client's certificate"),
        ("MUTUAL", "SSL", {"client": "stranger"}, "client's certificate"),
        ("PLAINTEXT", "SSL", {}, "expects the security protocol PLAINTEXT"),
        ("TLS", "PLAINTEXT", {}, "expects the security protocol SSL"),
        ("MUTUAL", "PLAINTEXT", {}, "expects the security protocol SSL"),
        ("SASLTCP", "PLAINTEXT", {}, "expects the security protocol SASL_PLAINTEXT"),
        ("SASLTLS", "SSL", {}, "expects the security protocol SASL_SSL"),
        ("SASLTLS", "SASL_PLAINTEXT", {"mechanism": "PLAIN"}, "protocol SASL_SSL"),
        ("TLS", "SASL_SSL", {"mechanism": "PLAIN"}, "does not use SASL"),
    ],
)
def test_a_refusal_is_explained_without_waiting(subscribe, listener, protocol, more, message):
    with pytest.raises(Refused, match=message) as raised:
        subscribe(listener, protocol, **more)
    assert WRONG not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"ssl_cafile": "missing.pem"}, "CA file .*missing.pem: No such file"),
        ({"ssl_cafile": "client.key"}, "CA file"),
        ({"client": "client", "ssl_password": WRONG}, "key's password"),
        ({"client": "client", "ssl_password": None}, "key's password"),
        ({"client": "client", "ssl_keyfile": "stranger.key"}, "stranger.key"),
    ],
)
def test_an_unusable_certificate_file_is_named(subscribe, more, message):
    with pytest.raises(UsageError, match=message):
        subscribe("MUTUAL", "SSL", **more)
