"""The SASL mechanisms that take no password, on a real broker."""

import os
import sys

import pytest

from swingd.errors import UsageError
from swingd.kafka.client.clients import Refused
from swingd.subscriber import Subscriber
from tests.support.kafka import create_topic, wait_until
from tests.support.oauth import CLIENT, SECRET, token_endpoint
from tests.support.processes import Topics
from tests.support.reference import adds, assert_same_lists, rebuild

FIRST, SECOND, THIRD = (adds({"u1": items, "u2": items}) for items in ("AB", "CD", "EF"))


@pytest.fixture
def topics(secured, name):
    topics = Topics(secured.cluster.address, name)
    topics.create_input()
    topics.send(FIRST)
    return topics


@pytest.fixture
def endpoint(secured):
    with token_endpoint(secured.signer.token) as server:
        yield server


@pytest.fixture
def by_secret(endpoint, tmp_path):
    (tmp_path / "secret").write_text(SECRET)
    given = {"token_url": endpoint.url, "client_id": CLIENT}
    given["client_secret_file"] = tmp_path / "secret"
    return [f"kafka.oauth_{name}={value}" for name, value in given.items()]


def over_tls(secured):
    return [
        f"kafka.brokers={secured.cluster.address_of('OAUTH')}",
        "kafka.security_protocol=SASL_SSL",
        "kafka.sasl_mechanism=OAUTHBEARER",
        f"kafka.ssl_ca_file={secured.files / 'ca.pem'}",
    ]


def subscribe(secured, topic, mechanism="OAUTHBEARER", **options):
    options |= {"security_protocol": "SASL_SSL", "ssl_cafile": str(secured.files / "ca.pem")}
    address = secured.cluster.address_of("OAUTH")
    return Subscriber(address, topic, sasl_mechanism=mechanism, **options)


def test_it_publishes_on_one_token_that_no_log_shows(secured, topics, daemons, endpoint, by_secret):
    settings = [
        *over_tls(secured),
        *by_secret,
        "kafka.oauth_extensions.poolId=p",
        "log.level=debug",
    ]
    log = daemons(*topics.flags(*settings)).drain()
    assert_same_lists(topics.lists(), rebuild(FIRST))
    (token,) = endpoint.issued
    assert token not in log
    assert SECRET not in log


def test_a_subscriber_asks_again_when_its_token_is_refused(secured, name, endpoint):
    create_topic(secured.cluster.address, name)
    endpoint.make_token = lambda: secured.signer.token(**{} if endpoint.issued else {"exp": 1})
    given = {"oauth_client_id": CLIENT, "oauth_client_secret": SECRET}
    with subscribe(secured, name, oauth_token_url=endpoint.url, **given) as index:
        assert index.problem is None
    assert len(endpoint.issued) == 2


def test_a_token_file_serves_if_the_broker_takes_its_token(secured, name, tmp_path):
    create_topic(secured.cluster.address, name)
    file = tmp_path / "token"
    file.write_text(secured.signer.token(aud="another"))
    with pytest.raises(Refused, match=r"invalid_token.*check the token's expiry"):
        subscribe(secured, name, oauth_token_file=file)
    file.write_text(secured.signer.token())
    with subscribe(secured, name, oauth_token_file=file) as index:
        assert index.problem is None


@pytest.mark.slow
def test_it_outlives_its_tokens_and_an_outage_of_their_endpoint(
    secured, topics, daemons, endpoint, by_secret
):
    """This listener has each connection authenticate again every few seconds."""
    endpoint.expires_in = 2
    daemon = daemons(
        *topics.flags(
            f"kafka.brokers={secured.cluster.address_of('BRIEF')}",
            "kafka.security_protocol=SASL_PLAINTEXT",
            "kafka.sasl_mechanism=OAUTHBEARER",
            *by_secret,
        )
    ).start()
    topics.settle_at(rebuild(FIRST))
    renewed = len(endpoint.issued) + 3
    wait_until(lambda: len(endpoint.issued) >= renewed, what="new tokens")
    topics.send(SECOND)
    topics.settle_at(rebuild(FIRST + SECOND))
    endpoint.fault = 503, b""
    wait_until(lambda: "HTTP 503" in str(daemon.status()["not_ready"]), what="the cause in status")
    topics.send(THIRD)
    endpoint.fault = None
    topics.settle_at(rebuild(FIRST + SECOND + THIRD))
    daemon.stop()


@pytest.mark.slow
def test_a_refused_client_stops_it_with_the_cause(secured, topics, daemons, by_secret):
    settings = [*over_tls(secured), *by_secret, "kafka.oauth_client_id=stranger"]
    daemon = daemons(*topics.flags(*settings))
    for said in (topics.check(daemon.state, *settings, code=1), daemon.drain(code=1)):
        assert "refused the client 'stranger'" in said


def test_aws_iam_is_asked_of_the_broker(secured, name, monkeypatch):
    """The credentials are static and discovery is off, so botocore would ask no server."""
    for variable in [variable for variable in os.environ if variable.startswith("AWS_")]:
        monkeypatch.delenv(variable)
    for variable, value in {
        "AWS_ACCESS_KEY_ID": "invented",
        "AWS_SECRET_ACCESS_KEY": "invented",
        "AWS_DEFAULT_REGION": "nowhere-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(variable, value)
    with pytest.raises(Refused, match="does not offer the SASL mechanism AWS_MSK_IAM"):
        subscribe(secured, name, "AWS_MSK_IAM")


@pytest.mark.parametrize(
    ("mechanism", "package"), [("AWS_MSK_IAM", "botocore"), ("GSSAPI", "gssapi")]
)
def test_a_missing_package_is_named(secured, name, monkeypatch, mechanism, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(UsageError, match=f"pip install {package}"):
        subscribe(secured, name, mechanism)
