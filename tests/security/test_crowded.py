"""A broker that limits new connections by failing their logins."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from kafka import errors

from swingd.kafka.client import probe
from tests.support.cluster import compiled_plugin, java_cluster
from tests.support.processes import Topics
from tests.support.reference import adds, assert_same_lists, rebuild

SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"


@pytest.mark.slow
def test_a_daemon_starts_all_the_same_but_not_with_a_wrong_password(tmp_path, name, daemons):
    classes = compiled_plugin(Path(__file__).with_name("CrowdedLogins.java"), tmp_path / "classes")
    properties = {
        "listener.name.crowded.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.crowded.scram-sha-512.sasl.jaas.config": f"{SCRAM} required;",
        "listener.name.crowded.scram-sha-512.sasl.server.callback.handler.class": "CrowdedLogins",
    }
    listeners = {"CROWDED": "SASL_PLAINTEXT"}
    with java_cluster(properties=properties, listeners=listeners, plugins=classes) as cluster:
        topics, events = Topics(cluster.address, name), adds({"u1": "AB", "u2": "AB"})
        topics.create_input()
        topics.send(events)
        login = ["security_protocol=SASL_PLAINTEXT", "sasl_mechanism=SCRAM-SHA-512"]
        login += ["sasl_username=ann", f"brokers={cluster.address_of('CROWDED')}"]
        daemon = daemons(*topics.flags(*(f"kafka.{setting}" for setting in login)))
        password = tmp_path / "password"
        password.write_text("right")
        given = ("--set", f"kafka.sasl_password_file={password}")
        assert "Too many connects" in daemon.drain(*given)
        assert_same_lists(topics.lists(), rebuild(events))
        password.write_text("wrong")
        assert "name and password" in daemon.drain(*given, code=1)


def test_attempts_grow_rarer_while_the_limit_lasts(monkeypatch):
    clock, attempts_s = SimpleNamespace(now_s=0.0), []

    def sleep(seconds):
        clock.now_s += seconds

    def greet(options, timeout_s):
        attempts_s.append(clock.now_s)
        return [("broker", errors.SaslAuthenticationFailedError("[id]: Too many connects"))]

    monkeypatch.setattr(probe, "time", SimpleNamespace(monotonic=lambda: clock.now_s, sleep=sleep))
    monkeypatch.setattr(probe, "_greet_all", greet)
    while clock.now_s < 60:
        with pytest.raises(probe.Unreachable, match="Too many connects"):
            probe.await_broker({"bootstrap_servers": ["crowded"]}, 2)
    assert 8 <= len(attempts_s) <= 20


def test_a_last_attempt_that_runs_out_of_time_does_not_hide_the_limit(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)

    def sleep(seconds):
        clock.now_s += seconds

    def greet(options, timeout_s):
        if clock.now_s == 0:
            return [("broker", errors.SaslAuthenticationFailedError("[id]: Too many connects"))]
        sleep(timeout_s)
        return [("broker", TimeoutError("no answer"))]

    monkeypatch.setattr(probe, "time", SimpleNamespace(monotonic=lambda: clock.now_s, sleep=sleep))
    monkeypatch.setattr(probe, "_greet_all", greet)
    with pytest.raises(probe.Unreachable, match="Too many connects"):
        probe.await_broker({"bootstrap_servers": ["crowded, and then slow"]}, 2)
