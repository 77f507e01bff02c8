"""When tokens are asked for, and what a failure says. There is no broker, and no real clock."""

import ssl
from types import SimpleNamespace

import pytest
import trustme

from swingd.config.load import load_settings
from swingd.dev.ports import free_ports
from swingd.errors import UsageError
from swingd.kafka.client import tokens
from swingd.kafka.client.clients import Refused, Unreachable, client_options, options_for
from tests.support.oauth import CLIENT, SECRET, token_endpoint

OAUTH = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
FLAGS = [f"kafka.{name}={value}" for name, value in OAUTH.items()]


@pytest.fixture
def endpoint():
    with token_endpoint(lambda: f"token-{len(server.issued)}") as server:
        yield server


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=1000.0, time=lambda: clock.now_s)
    monkeypatch.setattr(tokens, "time", clock)
    return clock


def provider(**options):
    options = {f"oauth_{name}": value for name, value in options.items()}
    return options_for("admin", OAUTH | options)["sasl_oauth_token_provider"]


def asking(url, **more):
    return provider(**{"token_url": url, "client_id": CLIENT, "client_secret": SECRET, **more})


@pytest.mark.parametrize(("stated", "life_s"), [(600, 600), ("600", 600), (None, 20), (-1, 20)])
def test_clients_share_a_token_for_half_its_life(endpoint, clock, stated, life_s):
    endpoint.expires_in = stated
    for passed, expected in [(0, "token-0"), (0.49, "token-0"), (0.02, "token-1")]:
        clock.now_s += passed * life_s
        assert asking(endpoint.url).current() == expected


def test_an_outage_is_ridden_out_on_the_last_token_and_then_waited_for(endpoint, clock):
    source = asking(endpoint.url)
    source.current()
    endpoint.fault = 503, b"busy"
    clock.now_s += 3590
    assert [source.current(), source.current()] == ["token-0", "token-0"]
    assert len(endpoint.forms) == 2
    clock.now_s += 10
    with pytest.raises(Unreachable, match="HTTP 503"):
        source.current()
    endpoint.fault = None
    clock.now_s += 2
    assert source.current() == "token-1"


def test_the_secret_goes_in_the_form_only_if_it_must(endpoint):
    asking(endpoint.url, scope="read write", audience="a&b").current()
    wanted = {"grant_type": "client_credentials", "scope": "read write", "audience": "a&b"}
    assert endpoint.forms == [wanted]
    endpoint.takes_basic = False
    assert asking(endpoint.url).current() == "token-1"


@pytest.mark.parametrize(
    "fault",
    [
        (200, b"<html>"),
        (200, []),
        (200, {"access_token": 7}),
        (200, {"access_token": "a\x01role=admin"}),
        (307, b""),
        (429, {"error": "slow_down"}),
    ],
)
def test_an_answer_with_no_token_is_worth_waiting_out(endpoint, fault):
    endpoint.fault = fault
    with pytest.raises(Unreachable, match=f"HTTP {fault[0]} with no token"):
        asking(endpoint.url).current()
    assert len(endpoint.forms) == 1


def test_a_wrong_secret_is_a_refusal_and_a_closed_port_is_not(endpoint):
    with pytest.raises(Refused, match=r"refused the client 'root'.*invalid_client"):
        asking(endpoint.url, client_secret="wrong").current()
    with pytest.raises(Unreachable, match="Connection refused"):
        asking(f"http://127.0.0.1:{free_ports(1)[0]}/token").current()


def test_the_endpoints_certificate_is_verified(tmp_path):
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(tls)
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    with token_endpoint(lambda: "token", tls) as endpoint:
        with pytest.raises(Refused, match="failed verification"):
            asking(endpoint.url).current()
        assert not endpoint.forms
        assert asking(endpoint.url, ca_file=tmp_path / "ca.pem").current() == "token"


def test_a_file_is_read_each_time_and_may_be_caught_half_replaced(tmp_path):
    file = tmp_path / "token"
    source = provider(token_file=file)
    with pytest.raises(UsageError, match="cannot read oauth_token_file"):
        source.current()
    file.write_text("Bearer private")
    with pytest.raises(UsageError, match=r"must hold a token and nothing else$"):
        source.current()
    for text, expected in [("one\n", "one"), ("", "one"), ("\ufefftwo\r\n", "two")]:
        file.write_text(text)
        assert source.current() == expected


def test_extensions_keep_their_case_and_belong_to_their_own_clients(tmp_path):
    for pool in ("a", "b"):
        flags = [*FLAGS, "kafka.oauth_token_file=t", f"kafka.oauth_extensions.poolId={pool}"]
        options = client_options(load_settings(None, flags, {}).kafka, "producer")
        assert options["sasl_oauth_token_provider"].extensions() == {"poolId": pool}


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (FLAGS, "needs oauth_token_file, or else"),
        ([*FLAGS, "kafka.oauth_token_url=https://login/t"], "oauth_client_id"),
        ([*FLAGS, "kafka.oauth_token_file=t", "kafka.oauth_scope=s"], "does not go with"),
        ([*FLAGS, "kafka.oauth_token_url=login/t"], "must be a URL"),
        ([*FLAGS, "kafka.oauth_token_url=https://a:hunter2@login"], "no name or password"),
        ([*FLAGS, "kafka.oauth_client_secret=hunter2"], "cannot be a flag"),
        ([*FLAGS, "kafka.options.oauth_client_secret=hunter2"], "oauth_client_secret_file"),
        ([*FLAGS, "kafka.oauth_extensions.auth=x"], "other than auth"),
        ([*FLAGS, 'kafka.oauth_extensions.a="x\\u0001"'], "one line of ASCII"),
        ([*FLAGS, "kafka.sasl_username=ann"], "takes no kafka.sasl_username"),
        (["kafka.oauth_token_file=t"], "need kafka.sasl_mechanism OAUTHBEARER"),
        (["kafka.sasl_mechanism=GSSAPI"], "needs kafka.security_protocol"),
        (
            ["kafka.sasl_mechanism=AWS_MSK_IAM", "kafka.security_protocol=SASL_PLAINTEXT"],
            "SASL_SSL",
        ),
    ],
)
def test_settings_that_would_not_apply_are_refused(flags, said):
    with pytest.raises(UsageError, match=said) as refusal:
        client_options(load_settings(None, flags, {}).kafka, "admin")
    assert "hunter2" not in str(refusal.value)
