"""How the sink gets into Redis: its address, passwords, ACLs and TLS."""

import pytest
import redis

from swingd.config import load_settings
from swingd.errors import UsageError
from swingd.serving.redis_link import Link, RedisRefusal, address_in
from tests.security.conftest import KEY_PASSWORD, PASSWORD, write_certificates
from tests.support.kafka import create_topic, produce
from tests.support.processes import swingd
from tests.support.serving import record


def settings_of(**given):
    variables = {f"SWINGD_SINK__{key.upper()}": str(value) for key, value in given.items()}
    return load_settings(None, [], variables).sink


def ping(url, **given):
    settings = settings_of(**given)
    link = Link(address_in(url, settings), settings)
    try:
        return link.ask("PING")
    finally:
        link.close()


@pytest.fixture
def tls_url(redis_server, tmp_path):
    write_certificates(tmp_path)
    pem = tmp_path / "server.pem"
    files = [
        "--tls-cert-file",
        pem,
        "--tls-key-file",
        pem,
        "--tls-ca-cert-file",
        pem.parent / "ca.pem",
    ]
    redis_server.kill()
    redis_server.start("--tls-port", redis_server.other_port, *files)
    return f"rediss://127.0.0.1:{redis_server.other_port}"


@pytest.fixture
def mutual(tmp_path):
    names = {"ssl_ca_file": "ca.pem", "ssl_cert_file": "client.pem", "ssl_key_file": "client.key"}
    return {key: tmp_path / name for key, name in names.items()} | {
        "ssl_key_password": KEY_PASSWORD
    }


def test_it_needs_only_the_documented_rights_over_mutual_tls(
    readers, redis_server, topics, tls_url, mutual, tmp_path
):
    create_topic(topics.address, topics.output)
    produce(topics.address, topics.output, [record("A", B=1)])
    rights = ["+select", "+mget", "+mset", "+unlink", "+scan", f"~{topics.output}:*"]
    redis_server.client.execute_command("ACL", "SETUSER", "sink", "on", f">{PASSWORD}", *rights)
    third = redis.Redis("127.0.0.1", redis_server.port, db=3)
    third.set(f"{topics.output}:gone", "x")
    (tmp_path / "password").write_text(PASSWORD + "\n")
    given = mutual | {"username": "sink", "password_file": tmp_path / "password"}
    variables = {f"SWINGD_SINK__{key.upper()}": str(value) for key, value in given.items()}

    readers("sink", f"{tls_url}/3", *topics.flags(), **variables).ready().stop()
    assert third.keys() == [f"{topics.output}:A".encode()]
    assert redis_server.contents() == {}

    redis_server.client.execute_command("ACL", "SETUSER", "sink", "-mset")
    log = readers("sink", tls_url, *topics.flags("log.level=debug"), **variables).ended(1)
    assert "mset" in log
    assert PASSWORD not in log


def test_certificates_are_checked_both_ways(tls_url, mutual, tmp_path, monkeypatch):
    assert ping(tls_url, **mutual) == b"PONG"
    by_name = tls_url.replace("127.0.0.1", "localhost")
    assert ping(by_name, **mutual, ssl_check_hostname="false") == b"PONG"
    with pytest.raises(RedisRefusal, match="not valid for 'localhost'"):
        ping(by_name, **mutual)
    # A CA file takes the place of the system's authorities.
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with pytest.raises(RedisRefusal, match="certificate verify failed"):
        ping(tls_url, **mutual | {"ssl_ca_file": tmp_path / "other-ca.pem"})
    with pytest.raises(UsageError, match="that key's password"):
        ping(tls_url, **mutual | {"ssl_key_password": "wrong"})


def test_a_wrong_or_missing_password_is_a_refusal(redis_server):
    redis_server.client.config_set("requirepass", PASSWORD)
    assert ping(redis_server.url, password=PASSWORD) == b"PONG"
    for given in ({}, {"password": "wrong"}):
        with pytest.raises(RedisRefusal, match=r"(?i)auth|password"):
            ping(redis_server.url, **given)


def test_a_cluster_and_a_missing_database_stop_the_start(readers, redis_server, topics):
    log = readers("sink", redis_server.url[:-1] + "99", *topics.flags()).ended(1)
    assert "DB index is out of range" in log
    redis_server.kill()
    redis_server.start("--cluster-enabled", "yes", "--cluster-port", redis_server.other_port)
    assert "cluster mode" in readers("sink", redis_server.url, *topics.flags()).ended(1)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://cache", ("cache", 6379, 0)),
        ("valkey://[::1]:7000/", ("::1", 7000, 0)),
        ("REDIS://10.0.0.1:1/15", ("10.0.0.1", 1, 15)),
    ],
)
def test_an_address_has_defaults(url, expected):
    assert address_in(url, settings_of()) == (*expected, None)


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["redis://:hunter2@127.0.0.1"], "SWINGD_SINK__PASSWORD"),
        (["redis://127.0.0.1?password=hunter2"], "SWINGD_SINK__PASSWORD"),
        (["redis://127.0.0.1", "--set", "sink.password=hunter2"], "cannot be a flag"),
        (["127.0.0.1:6379"], "redis://HOST:PORT/DB"),
        (["redis://127.0.0.1:70000"], "redis://HOST:PORT/DB"),
        (["redis://127.0.0.1", "--set", "sink.ssl_ca_file=ca.pem"], "rediss://"),
        (["rediss://127.0.0.1", "--set", "sink.ssl_ca_file=absent.pem"], "absent.pem"),
        (["redis://127.0.0.1", "--set", "sink.username=ann"], "needs sink.password"),
        (["redis://127.0.0.1", "--index", "viewed"], "no index 'viewed'"),
    ],
)
def test_wrong_usage_is_told_why_and_no_password_is_repeated(words, hint):
    said = swingd("sink", *words, code=2).stderr
    assert hint in said
    assert "hunter2" not in said
