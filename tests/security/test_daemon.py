import os
import re
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from swingd.dev.ports import free_ports
from swingd.subscriber import Subscriber
from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.shared import ROOT

WRONG = "a guess that must stay private"
EVENTS = [{"user": user, "item": item} for user in "uv" for item in "ab"] + [b"not an event"]


class Setup:
    """A settings file, topics with events, and commands that use them."""

    def __init__(self, secured, folder, name):
        self.secured, self.folder, self.name = secured, folder, name
        self.open_address = secured.cluster.address
        self.environ = dict(os.environ)
        create_topic(self.open_address, f"{name}-interactions")
        produce(self.open_address, f"{name}-interactions", EVENTS)

    def configure(self, listener, protocol, mechanism=None, client=None, **changes):
        files = self.secured.files
        kafka = {"brokers": self.secured.cluster.address_of(listener), "group": self.name}
        kafka["security_protocol"] = protocol
        if protocol.endswith("SSL"):
            kafka["ssl_ca_file"] = files / changes.get("ca", "ca.pem")
        if mechanism:
            kafka |= {"sasl_mechanism": mechanism, "sasl_username": changes.get("user", "root")}
            password = changes.get("password", self.secured.password)
            if mechanism == "PLAIN":
                self.environ["SWINGD_KAFKA__SASL_PASSWORD"] = password
            else:
                kafka["sasl_password_file"] = self.folder / "password"
                kafka["sasl_password_file"].write_text(password + "\n")
        if client:
            kafka["ssl_cert_file"] = files / f"{client}.pem"
            kafka["ssl_key_file"] = files / f"{client}.key"
            self.environ["SWINGD_KAFKA__SSL_KEY_PASSWORD"] = self.secured.key_password
        lines = ["[kafka]", *(f"{key} = '{value}'" for key, value in kafka.items())]
        lines += ["[kafka.options]", f"client_id = 'passed-{self.name}'"]
        lines += ["[input]", f"topic = '{self.name}-interactions'"]
        lines += ["[output]", f"topic = '{self.name}-similar-items'", "partitions = 2"]
        lines += ["[store]", f"path = '{self.folder / 'state'}'"]
        lines += ["[log]", "level = 'debug'", "[http]", "listen = 'off'"]
        (self.folder / "swingd.toml").write_text("\n".join(lines))

    def command(self, *words):
        return [sys.executable, "-m", "swingd", *words, "--config", self.folder / "swingd.toml"]

    def run(self, *words):
        done = subprocess.run(
            self.command(*words), env=self.environ, capture_output=True, text=True, timeout=120
        )
        self.assert_no_secret(done.stdout + done.stderr)
        return done

    @contextmanager
    def running(self, listen):
        log = self.folder / "log"
        command = self.command("run", "--set", f"http.listen={listen}")
        with log.open("w") as out, subprocess.Popen(command, env=self.environ, stderr=out) as child:
            try:
                yield
            finally:
                child.kill()
        self.assert_no_secret(log.read_text())

    def assert_no_secret(self, text):
        for secret in (self.secured.password, self.secured.key_password, WRONG):
            assert secret not in text

    def assert_drains(self, dead_letters=1):
        done = self.run("run", "--drain")
        assert done.returncode == 0, done.stderr
        output = f"{self.name}-similar-items"
        wait_until(lambda: {r.key for r in read_topic(self.open_address, output)} == {b"a", b"b"})
        wait_until(lambda: len(read_topic(self.open_address, f"{output}.rejected")) == dead_letters)


@pytest.fixture
def setup(secured, tmp_path, name):
    return Setup(secured, tmp_path, name)


@pytest.mark.parametrize(
    "security",
    [
        ("MUTUAL", "SSL", None, "client"),
        ("SASLTCP", "SASL_PLAINTEXT", "PLAIN"),
        ("SASLTLS", "SASL_SSL", "SCRAM-SHA-256"),
    ],
    ids=str,
)
def test_it_publishes_through_each_kind_of_security(setup, security):
    setup.configure(*security)
    setup.assert_drains()


@pytest.mark.parametrize(
    ("security", "changes", "message"),
    [
        (("SASLTLS", "SASL_SSL", "PLAIN"), {"password": WRONG}, "check the name and password"),
        (("SASLTLS", "SASL_SSL", "SCRAM-SHA-512"), {"password": WRONG}, "name and password"),
        (("TLS", "SSL"), {"ca": "other-ca.pem"}, "failed verification"),
        (("MUTUAL", "SSL", None, "stranger"), {}, "client's certificate"),
        (("TLS", "PLAINTEXT"), {}, "expects the security protocol SSL"),
    ],
)
def test_a_refusal_stops_it_with_the_cause(setup, security, changes, message):
    setup.configure(*security, **changes)
    for command in ("run", "check"):
        done = setup.run(command)
        assert done.returncode == 1
        assert message in done.stdout + done.stderr


def get(listen, path):
    with suppress(OSError), closing(HTTPConnection(listen, timeout=10)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.read().decode() if response.status == 200 else None


def test_options_reach_the_broker_and_secrets_reach_nothing(setup):
    setup.configure("SASLTLS", "SASL_SSL", "PLAIN", "client")
    listen = f"127.0.0.1:{free_ports(1)[0]}"
    with setup.running(listen), admin_client(setup.open_address) as admin:
        wait_until(lambda: get(listen, "/readyz") and get(listen, "/v1/similar?item=a"))
        assert f"passed-{setup.name}" in str(admin.describe_groups([setup.name]))
        for path in ("/", "/v1/status", "/metrics", "/readyz"):
            setup.assert_no_secret(get(listen, path))
        assert setup.run("status", "--json").returncode == 0
    for file in (setup.folder / "state").rglob("*"):
        if file.is_file():
            setup.assert_no_secret(file.read_text(errors="replace"))


def documented_acls(principal, name):
    """The principal's rows of the manual's table, with this test's names for the default ones."""
    constants = {"TransactionalId": "TRANSACTIONAL_ID", "DescribeConfigs": "DESCRIBE_CONFIGS"}
    for line in (ROOT / "docs" / "security.md").read_text().splitlines():
        if line.startswith(f"| {principal} |"):
            kind, default, pattern, operations = (cell.strip(" `") for cell in line.split("|")[2:6])
            resource = ResourcePattern(
                ResourceType[constants.get(kind, kind.upper())],
                f"{name}-{default}" if kind == "Topic" else default.replace("swingd", name),
                ACLResourcePatternType[pattern.upper()],
            )
            for word in operations.split(", "):
                yield ACLOperation[constants.get(word, word.upper())], resource


def grant(setup, user, acls):
    rules = [ACL(f"User:{user}", "*", op, ACLPermissionType.ALLOW, on) for op, on in acls]
    with admin_client(setup.open_address) as admin:
        assert len(admin.create_acls(rules)["succeeded"]) == len(rules) > 0


def test_the_documented_acls_suffice(setup, secured):
    grant(setup, "limited", documented_acls("daemon", setup.name))
    grant(setup, "reader", documented_acls("subscriber", setup.name))
    setup.configure("SASLTLS", "SASL_SSL", "SCRAM-SHA-512", user="limited")
    logged_before = len(secured.cluster.log())
    setup.assert_drains()
    produce(setup.open_address, f"{setup.name}-interactions", [b"nor is this"])
    setup.assert_drains(dead_letters=2)
    assert setup.run("check").returncode == 0
    with Subscriber(
        secured.cluster.address_of("SASLTCP"),
        f"{setup.name}-similar-items",
        security_protocol="SASL_PLAINTEXT",
        sasl_mechanism="PLAIN",
        sasl_plain_username="reader",
        sasl_plain_password=secured.password,
    ) as index:
        assert index.similar("a")[0].item == "b"
    # Some denials are passed over quietly, and cost a feature.
    denied = re.findall(r"Denied .* for request = (\w+)", secured.cluster.log()[logged_before:])
    assert set(denied) == {"DescribeCluster"}  # as the manual says


@pytest.mark.parametrize(
    ("lacking", "message"),
    [
        ("{}-interactions", "TopicAuthorizationFailedError: {}-interactions"),
        ("{}-similar-items", "TopicAuthorizationFailedError: {}-similar-items"),
        ("{}", "GroupAuthorizationFailed"),
        ("{}-", "TransactionalIdAuthorizationFailed"),
    ],
)
def test_a_missing_acl_stops_it_with_the_cause(setup, secured, lacking, message):
    acls = documented_acls("daemon", setup.name)
    grant(
        setup,
        "limited",
        [acl for acl in acls if acl[1].resource_name != lacking.format(setup.name)],
    )
    setup.configure("SASLTCP", "SASL_PLAINTEXT", "PLAIN", user="limited")
    done = setup.run("run", "--drain")
    assert done.returncode == 1
    assert message.format(setup.name) in done.stderr.splitlines()[-1]
    done = setup.run("check")
    assert done.returncode == 1
    assert "grant the ACLs" in done.stderr


@pytest.mark.slow
def test_prefixed_acls_cover_further_indexes_and_a_refused_input_holds_up_no_other(setup):
    name, prefixed = setup.name, ACLResourcePatternType.PREFIXED
    further = [
        (operation, ResourcePattern(on.resource_type, on.resource_name.rstrip("-") + ".", prefixed))
        for operation, on in documented_acls("daemon", name)
        if on.resource_name in (name, f"{name}-", f"{name}-similar-items")
    ]
    control = ResourcePattern(ResourceType.TOPIC, f"{name}-control", ACLResourcePatternType.LITERAL)
    further += [(ACLOperation.READ, control), (ACLOperation.CREATE, control)]
    grant(setup, "limited", [*documented_acls("daemon", name), *further])
    setup.configure("SASLTCP", "SASL_PLAINTEXT", "PLAIN", user="limited")
    setup.environ |= {
        "SWINGD_CONTROL__TOPIC": f"{name}-control",
        "SWINGD_INDEX__OPEN__SWING__K": "1",
        "SWINGD_INDEX__SHUT__INPUT__TOPIC": f"{name}-private",
    }
    listen = f"127.0.0.1:{free_ports(1)[0]}"
    with setup.running(listen):
        wait_until(lambda: len(read_topic(setup.open_address, f"{name}-similar-items.open")) == 2)
        wait_until(lambda: "index shut: Kafka refused" in str(get(listen, "/v1/status")))


def test_the_guards_hold_under_the_documented_acls(setup, secured, tmp_path):
    """The second deployment may not see the first's group or input."""
    setup.configure("SASLTCP", "SASL_PLAINTEXT", "PLAIN")
    setup.assert_drains()
    (tmp_path / "second").mkdir()
    second = Setup(secured, tmp_path / "second", f"{setup.name}b")
    grant(second, "limited", documented_acls("daemon", second.name))
    outputs = [acl for acl in documented_acls("daemon", setup.name) if "similar" in str(acl[1])]
    grant(second, "limited", outputs)
    second.configure("SASLTCP", "SASL_PLAINTEXT", "PLAIN", user="limited")
    shared_output = ("--set", f"output.topic={setup.name}-similar-items")
    for command in (("check",), ("run", "--drain")):
        done = second.run(*command, *shared_output)
        assert done.returncode == 3
        assert f"another deployment: the group {setup.name}," in done.stderr
    assert second.run("run", "--drain", "--take-over", *shared_output).returncode == 0
    assert "taken over" in setup.run("run", "--drain").stderr


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.slow
def test_a_server_logs_in_as_the_daemon_does_and_stops_if_refused(setup, readers, processes):
    def server():
        words = ["--config", setup.folder / "swingd.toml", "--set", f"serve.processes={processes}"]
        return readers("serve", *words, "--set", "serve.drain=0")

    setup.configure("SASLTLS", "SASL_SSL", "SCRAM-SHA-256")
    create_topic(setup.open_address, f"{setup.name}-similar-items")
    setup.assert_no_secret(server().ready().stop())
    setup.configure("SASLTLS", "SASL_SSL", "SCRAM-SHA-256", password=WRONG)
    log = server().ended(1)
    assert "password" in log.splitlines()[-1]
    setup.assert_no_secret(log)
