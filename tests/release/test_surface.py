"""What a release's manual documents is still there: Python, commands, settings and HTTP."""

import re
import socket
import subprocess

import orjson
from prometheus_client.parser import text_string_to_metric_families

from tests.release.versions import FIRST, LATEST, MARKS, assert_kept, only
from tests.support.kafka import create_topic, produce, wait_until
from tests.support.reference import adds, as_lines
from tests.support.web import fetch

pytestmark = MARKS

EVENTS = as_lines(adds({"u1": "ABC", "u2": "ABC", "u3": "ABD", "u4": "BD"}))
METHODS = ["kasc", "exact", "certified", "kasc-paper", "asc", "gns", "uss", "naive-mc", "truncated"]
# Prints each public callable's parameters, as [name, kind, default].
SIGNATURES = """
import inspect, json, swingd
from swingd.errors import SwingdError

def parameters(member):
    if not callable(member):
        return []
    found = inspect.signature(member).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]

assert issubclass(SwingdError, Exception)
special = {"__len__", "__iter__", "__contains__", "__enter__", "__exit__"}
signatures = {}
for name in swingd.__all__:
    public = getattr(swingd, name)
    signatures[name] = parameters(public)
    for member in dir(public):
        if not member.startswith("_") or member in special:
            signatures[f"{name}.{member}"] = parameters(getattr(public, member))
print(json.dumps(signatures))
"""
# Values for the keys whose default the manual gives in words. FILE stands for a file that exists.
EXAMPLE_VALUES = {
    "kafka.sasl_username": "ann",
    "kafka.sasl_password": "secret",
    "kafka.sasl_password_file": "FILE",
    "kafka.ssl_ca_file": "FILE",
    "kafka.ssl_cert_file": "FILE",
    "kafka.ssl_key_file": "FILE",
    "kafka.ssl_key_password": "secret",
    "kafka.ssl_key_password_file": "FILE",
    "input.user": '["customer.id", "$key"]',
    "input.item": "lines[].sku",
    "input.time": "[]",
    "input.op": "$header.op",
    "input.type": "kind",
    "input.types": '{view = "add", back = "remove", "*" = "ignore"}',
    "output.replication_factor": "3",
    "output.dead_letter_topic": "rejects",
    "graph.window": "1d12h",
    "refresh.threads": "2",
}
_OAUTH = {"kafka.security_protocol": "SASL_SSL", "kafka.sasl_mechanism": "OAUTHBEARER"}
_ENDPOINT = _OAUTH | {"kafka.oauth_token_url": "https://127.0.0.1/", "kafka.oauth_client_id": "a"}
_REGISTRY = {"input.registry_url": "https://127.0.0.1"}
_MUTUAL = _REGISTRY | {f"input.registry_{name}_file": "FILE" for name in ("ca", "cert", "key")}
# The keys and keywords that the latest release added, in sets that go together.
LATER_EXAMPLES = [
    _OAUTH | {"kafka.oauth_token_file": "FILE", "kafka.oauth_extensions": '{pool = "a"}'},
    _ENDPOINT | {"kafka.oauth_client_secret": "secret", "kafka.oauth_scope": "a b"},
    _ENDPOINT | {"kafka.oauth_client_secret_file": "FILE", "kafka.oauth_audience": "a"},
    _ENDPOINT | {"kafka.oauth_client_secret": "secret", "kafka.oauth_ca_file": "FILE"},
    {"kafka.security_protocol": "SASL_SSL", "kafka.sasl_mechanism": "AWS_MSK_IAM"},
    {"kafka.security_protocol": "SASL_SSL", "kafka.sasl_mechanism": "GSSAPI"},
    {"input.schema_file": "FILE", "input.schema_message": "shop.Click"},
    {"input.schema_file": "FILE", "input.schema_prefix": "true", "input.key_schema_file": "FILE"},
    _REGISTRY | {"input.registry_username": "ann", "input.registry_password": "secret"},
    _REGISTRY | {"input.registry_username": "ann", "input.registry_password_file": "FILE"},
    _MUTUAL | {"input.registry_token": "secret", "input.registry_key_password": "secret"},
    _MUTUAL | {"input.registry_token_file": "FILE", "input.registry_key_password_file": "FILE"},
    {"catalog.topic": "products", "catalog.available": "stock"},
    {"output.max_lists_per_second": "2000", "graph.remember_deletions": "forever"},
]


def test_the_python_examples_run(new, manual, broker, name):
    record = b'{"item":"i9","neighbors":[{"item":"i4","score":1.5}],"exact":true,"updated_at":1}'
    topic = name
    create_topic(broker, topic)
    produce(broker, topic, [("i9", record)])
    examples = re.findall(r"```python\n(.*?)```", "".join(manual.values()), re.DOTALL)
    assert len(examples) >= 6
    for code in (each for each in examples if "pyspark" not in each):  # tests/spark runs that one
        code = code.replace(', topic="similar-items"', "")
        new.python(code.replace('"127.0.0.1:9092"', f'"{broker}", topic="{topic}"'))


def test_every_call_that_worked_still_binds(old, new):
    before, after = (orjson.loads(version.python(SIGNATURES)) for version in (old, new))
    assert {"Graph.top_k", "Subscriber.problem", "Neighbor.score"} <= before.keys()
    for name, parameters in before.items():
        assert name in after
        positional = [parameter for parameter in parameters if "POSITIONAL" in parameter[1]]
        assert after[name][: len(positional)] == positional, name
        assert all(parameter in after[name] for parameter in parameters), name
        for _, kind, default in (added for added in after[name] if added not in parameters):
            assert default is not None or kind.startswith("VAR_"), name


def test_graph_gives_the_same_answers(old, new):
    code = f"""
import json, swingd
graph = swingd.Graph.from_edges([1, 1, 1, 2, 2, 2, 3, 3], list("ABCABCAB"), reorder=False)
options = dict(
    alpha=2, user_alpha=1, user_beta=0.5, min_common_users=2, min_user_items=1, max_user_items=9,
    epsilon=0.05, lambda_=0.02, delta=1e-4, beta=0.1, kappa=5, rho=0, truncate_users=600, seed=1,
)
found = graph.top_k("A", **options)
print(json.dumps([
    found, found.exact, type(found.arm).__name__, graph.scores("A"), graph.top_k_many(["A", 7]),
    [graph.top_k("A", method=method)[0].item for method in {METHODS}],
    graph.add(3, "C"), graph.add("3", "C"), graph.remove(1, "B"), graph.top_k("A", 1),
]))
"""
    assert_kept(*(orjson.loads(version.python(code)) for version in (old, new)))


def test_a_pickled_list_still_loads(old, new, tmp_path):
    found = 'swingd.Graph.from_edges([1, 1, 2, 2], list("ABAB")).top_k("A")'
    start = f"import pathlib, pickle, swingd; file = pathlib.Path({str(tmp_path / 'list')!r})"
    old.python(f"{start}; file.write_bytes(pickle.dumps({found}))")
    loaded = new.python(
        f"{start}; found = pickle.loads(file.read_bytes()); print(*found, found.exact)"
    )
    assert loaded == new.python(f"{start}; print(*{found}, True)")


def flags_in(help_text):
    """Each flag, and whether it takes a value."""
    usage = help_text.decode().split("\n\n")[0]
    return {flag: bool(value) for flag, value in re.findall(r"(--[\w-]+)( [A-Z{])?", usage)}


def test_every_command_keeps_its_flags(old, new):
    commands = re.findall(r"^    ([a-z][\w-]+)", old.command("--help").decode(), re.M)
    assert len(commands) == {FIRST: 14, LATEST: 15}[old.commit]
    assert ("replay" in commands) == (old.commit == LATEST)  # docs/upgrading.md tells them by it
    for words in [[], *([command] for command in commands)]:
        before, after = (flags_in(version.command(*words, "--help")) for version in (old, new))
        assert before
        assert_kept(before, after, f"swingd {words}")


def compatible(settings, secrets_in_files):
    """Without the keys that contradict the security protocol, or give a password twice."""
    protocol = settings["kafka.security_protocol"]
    unwanted = [f"kafka.{kind.lower()}_.*" for kind in ("SASL", "SSL") if kind not in protocol]
    unwanted.append(".*_password" if secrets_in_files else ".*_password_file")
    pattern = re.compile("|".join(unwanted))
    return {key: value for key, value in settings.items() if not pattern.fullmatch(key)}


def settings_in(manual):
    """Each key, with its default and its meaning."""
    return re.findall(r"^\| `(\w+\.\w+)` \| (.*?) \| (.*) \|$", manual["settings.md"], re.M)


def as_variables(settings, file):
    return {
        "SWINGD_" + key.upper().replace(".", "__"): value.replace("FILE", str(file))
        for key, value in settings.items()
    }


@only(LATEST)
def test_every_later_setting_is_accepted(old, new, manual, tmp_path):
    rows = settings_in(manual)
    defaults = {key: default.strip("`") for key, default, _ in rows if default.startswith("`")}
    tried = {*defaults, *EXAMPLE_VALUES, *(key for given in LATER_EXAMPLES for key in given)}
    assert tried == {key for key, _, _ in rows}
    (file := tmp_path / "secret").write_text("secret")
    old.command("run", "--input", "-", "--state", tmp_path / "state", stdin=EVENTS)
    for given in [compatible(defaults, secrets_in_files=False), *LATER_EXAMPLES]:
        new.command("status", "--state", tmp_path / "state", variables=as_variables(given, file))


@only(FIRST)
def test_every_setting_and_keyword_is_accepted(old, new, manual, tmp_path):
    choices = {}
    for key, default, meaning in settings_in(manual):
        choices[key] = [default.strip("`") if default.startswith("`") else EXAMPLE_VALUES[key]]
        if meaning.startswith("Or "):
            choices[key] += re.findall(r"`([\w-]+)`", meaning)
    assert len(choices) == 53
    (file := tmp_path / "secret").write_text("secret")
    state = tmp_path / "state"
    old.command("run", "--input", "-", "--state", state, stdin=EVENTS)

    tried = set()
    for turn in range(12):
        given = compatible({key: each[turn % len(each)] for key, each in choices.items()}, turn < 4)
        tried |= given.items()
        new.command("status", "--state", state, variables=as_variables(given, file))
    assert tried == {(key, value) for key, each in choices.items() for value in each}
    new.command("status", "--state", state, variables={"SWINGD_LOG__COLOUR": "red"}, code=2)


def test_a_file_run_keeps_its_records_and_default_settings(old, new, tmp_path):
    def outcome(version, state):
        output = version.command("run", "--input", "-", "--state", state, stdin=EVENTS)
        output += version.command("similar", "A", "--json", "--state", state)
        records = {record["item"]: record for record in map(orjson.loads, output.splitlines())}
        for record in records.values():
            record["updated_at"] = len(str(record["updated_at"]))  # its unit
        similar = version.command("similar", "A", "--state", state)
        return [records, similar, version.status(state)["settings"]]

    assert_kept(outcome(old, tmp_path / "old"), outcome(new, tmp_path / "new"))


def serve(version, daemons):
    """The address of a daemon that has published the lists of EVENTS."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    daemon = daemons("--input", "-", "--set", f"http.listen={address}")
    version.start(daemon, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    daemon.child.stdin.write(EVENTS + b"rejected\n")
    daemon.child.stdin.flush()

    def settled():
        status = daemon.status()
        return status.get("lists_sent", 0) >= 4 and not status["stale_items"] and status["ready"]

    wait_until(settled)
    return address


def kinds(value):
    """JSON with each figure and text replaced by its type."""
    if isinstance(value, dict):
        return {key: kinds(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [kinds(inner) for inner in value[:1]]
    return type(value).__name__.replace("float", "int")


def metrics(address):
    """Each metric's type, and the labels of its samples."""
    found = {}
    for family in text_string_to_metric_families(fetch(address, "/metrics").body.decode()):
        for sample in family.samples:
            labels = dict(sample.labels)
            labels |= dict.fromkeys(labels.keys() & {"id", "arm", "le"})  # these values are free
            found[sample.name, *sorted(labels.items())] = family.type
    return found


def test_routes_and_metrics_keep_their_shapes(old, new, manual, daemons):
    before, after = (serve(version, daemons) for version in (old, new))
    page = manual["monitoring.md"]
    routes = [route.replace("=ID", "=A") for route in re.findall(r"^\| `(/\S+)`", page, re.M)]
    assert len(routes) == 7
    pooled = [f"/v1/recommend?item=A&item=D&pool={pool}" for pool in ("sum", "mean", "max")]
    wrong = ["/v1/similar?item=unknown", "/v1/similar", "/v1/recommend?item=A&n=x", "/nothing"]
    for route in ["/", *routes, *pooled, *wrong]:
        was, now = fetch(before, route), fetch(after, route)
        assert (was.status >= 400) == (route in wrong), route
        assert now.status == was.status, route
        assert now.headers["Content-Type"] == was.headers["Content-Type"], route
        if "json" in was.headers["Content-Type"]:
            assert_kept(was.json().get("neighbors"), now.json().get("neighbors"), route)
            expected = kinds(was.json())
            if route == "/v1/status":
                expected["query_time"] = {}  # its keys name whichever algorithms have run
            assert_kept(expected, kinds(now.json()), route)

    released = metrics(before)
    documented = set(re.findall(r"`(swingd_\w+)`", page))
    assert documented <= {name.removesuffix("_bucket") for name, *_ in released}
    assert_kept(released, metrics(after), "/metrics")
