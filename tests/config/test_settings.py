import re
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

import pytest

from swingd.config import Settings, load_settings
from swingd.config.load import KEYS
from swingd.errors import UsageError
from tests.support.shared import ROOT

FILE = """# Réglages
[kafka]
brokers = ["a:1", "b:2"]

[swing]
k = 50
method = "exact"

[graph]
window = "30d"
"""
SASL = ["kafka.security_protocol=SASL_SSL", "kafka.sasl_username=shop"]
REGISTRY = "input.registry_url=http://127.0.0.1:8081"


def flags(*overrides, **environ):
    return load_settings(None, overrides, environ)


def from_file(folder, content, *overrides, **environ):
    path = folder / "swingd.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(path, overrides, environ)


def refusal(call, *args, **kwargs):
    with pytest.raises(UsageError) as caught:
        call(*args, **kwargs)
    return str(caught.value)


def test_flags_beat_variables_which_beat_the_file(tmp_path):
    assert from_file(tmp_path, FILE).swing.k == 50
    assert from_file(tmp_path, FILE, SWINGD_SWING__K="7").swing.k == 7
    settings = from_file(tmp_path, FILE, "swing.k=3", SWINGD_SWING__K="7")
    assert (settings.swing.k, settings.swing.method) == (3, "exact")


def test_variables_without_a_double_underscore_are_not_settings():
    assert flags(SWINGD_SIMD="avx2", SWINGD_SHARED="/x", OTHER__K="1") == Settings()


def test_a_key_counts_as_given_even_at_its_default():
    assert flags("http.listen=127.0.0.1:8642").given("http.listen")
    assert not flags().given("http.listen")


@pytest.mark.parametrize(
    ("override", "attribute", "expected"),
    [
        ("kafka.group=2024", "group", "2024"),
        ("kafka.group=1e3", "group", "1e3"),
        ("kafka.group=true", "group", "true"),
        ("kafka.group=5#b", "group", "5#b"),
        ('kafka.group="a b"', "group", "a b"),
        ("kafka.brokers=a:1, b", "brokers", ("a:1", "b:9092")),
        ("kafka.brokers=[::1]:5", "brokers", ("[::1]:5",)),
        ("kafka.options.linger.ms=5", "options", {"linger_ms": 5}),
        ("kafka.ssl_check_hostname=False", "ssl_check_hostname", False),
        ("input.topic=007", "topics", ("007",)),
        ('input.topic=["a", "b", "a"]', "topics", ("a", "b")),
        ("input.format=GA4", "format", "ga4"),
        ("input.user=a.b | $key", "user", ("a.b", "$key")),
        ("input.user=[0]", "user", ("[0]",)),
        ("input.time=[]", "time", ()),
        ("input.types.com.shop.Viewed=add", "types", {"com.shop.Viewed": "add"}),
        ("output.topic=lists", "dead_letter_topic", "lists.rejected"),
        ("store.path=2024-01-01", "path", Path("2024-01-01")),
        ("graph.window=1d12h", "window", timedelta(hours=36)),
        ("graph.window=off", "window", None),
        ("refresh.max_age=250ms", "max_age", timedelta(milliseconds=250)),
        ("swing.alpha=2", "alpha", 2.0),
        ("swing.lambda=0.5", "lambda_", 0.5),
        ("http.listen=OFF", "listen", "off"),
    ],
)
def test_a_flag_is_a_toml_value_or_bare_text(override, attribute, expected):
    assert getattr(getattr(flags(override), override.split(".")[0]), attribute) == expected


def test_entries_join_a_table_from_the_file(tmp_path):
    content = '[input.types]\nview = "add"'
    settings = from_file(tmp_path, content, "input.types.x=ignore", SWINGD_INPUT__TYPES__Y="remove")
    assert settings.input.types == {"view": "add", "x": "ignore", "y": "remove"}


@pytest.mark.parametrize(
    ("wrong", "nearest"),
    [
        ("swing.alpah", "swing.alpha"),
        ("swing.top_k", "swing.k"),
        ("swing.window", "graph.window"),
        ("kafka.broker", "kafka.brokers"),
        ("kafak.group", "kafka.group"),
        ("input.topics", "input.topic"),
        ("outptu.topic", "output.topic"),
        ("max_age", "refresh.max_age"),
        ("swing.k.x", "swing.k"),
    ],
)
def test_a_wrong_key_is_refused_with_the_nearest_valid_one(tmp_path, wrong, nearest):
    variable = f"SWINGD_{wrong.upper().replace('.', '__')}"
    messages = [refusal(flags, f"{wrong}=1")]
    if wrong.count(".") == 1:
        messages += [
            refusal(from_file, tmp_path, f"{wrong} = 1"),
            refusal(flags, **{variable: "1"}),
        ]
    for message in messages:
        assert wrong in message
        assert message.endswith(f" {nearest}")


@pytest.mark.parametrize(
    "override",
    [
        "swing.k=0", "swing.k=2.5", "swing.k=true", "swing.k=", "swing.alpha=-1", "swing.alpha=nan",
        "swing.alpha=inf", "swing.epsilon=2", "swing.method=fast", "graph.window=30",
        "graph.window=1M", "graph.window=0s", "graph.window=-1d", "graph.window=9999999w",
        "input.topic=a b", "input.topic=[]", "input.user=a..b", "input.user=$header",
        "input.types=add", "input.types.view=keep", "kafka.brokers=a:99999", "kafka.brokers=",
        "kafka.brokers=http://a:1", "http.listen=8642", "output.partitions=0", "store.path=",
        "output.topic=interactions", "output.dead_letter_topic=interactions",
        "output.dead_letter_topic=similar-items", f"output.topic={'x' * 249}",
        "graph.min_user_items=10001", "kafka.security_protocol=SASL_SSL", "kafka.sasl_username=a",
        "swing.weight=0", "nearness.weight=-1", "nearness.scale=0s", "nearness.scale=60",
        "nearness.within=soon", "nearness.before=2", "input.on_unknown_schema=reject",
        "input.apicurio_id=global",
    ],
)  # fmt: skip
def test_a_wrong_value_is_refused_with_its_key(override):
    key = ".".join(override.partition("=")[0].split(".")[:2])
    assert key in refusal(flags, override)


def test_with_nearness_one_common_user_is_enough_unless_more_are_given():
    assert flags("nearness.weight=1").swing.min_common_users == 1
    assert flags("nearness.weight=1", "swing.min_common_users=2").swing.min_common_users == 2
    assert flags("nearness.weight=0").swing.min_common_users == 2


def test_a_method_of_the_paper_refuses_nearness():
    assert "nearness.weight needs" in refusal(flags, "nearness.weight=1", "swing.method=asc")


def test_a_wrong_choice_names_the_nearest():
    assert "nearest valid value is exact " in refusal(flags, "swing.method=exatc")


@pytest.mark.parametrize(
    "content",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.encode("utf-32"),
        FILE.encode("cp1252"),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace("[swing]", "[Swing]").replace("k =", "K =").replace("exact", "Exact"),
    ],
)
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert from_file(tmp_path, content) == from_file(tmp_path, FILE) != Settings()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[kafka]\ngroup = "café"'.encode("cp1252"), "code page"),
        ("[kafka]\ngroup = “shop”\n", "curly"),
        ("[graph]\nwindow = 30d\n", "needs quotes"),
        ('[store]\npath = "C:\\data"\n', "single quotes"),
        ('[store]\npath = "C:\\temp"\n', "single quotes"),
        ("My settings\n[swing]\n", "starts with #"),
        ("[swing]\nalpha = 1,5\n", "decimal point"),
        ("[swing]\nk = 1\nK = 2\n", "twice"),
        ("[swnig]\n", "[swing]"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(tmp_path, content, cause):
    assert cause in refusal(from_file, tmp_path, content)


def test_a_missing_file_is_a_usage_error(tmp_path):
    assert "No such file" in refusal(load_settings, tmp_path / "none.toml", (), {})


def test_a_password_comes_as_written_from_a_variable_or_a_file(tmp_path):
    (tmp_path / "secret").write_bytes(b"from file\r\n")
    by_file = f"kafka.sasl_password_file={tmp_path / 'secret'}"
    variable = {"SWINGD_KAFKA__SASL_PASSWORD": '"007"'}
    assert flags(*SASL, **variable).kafka.sasl_password.reveal() == '"007"'
    assert flags(*SASL, by_file, **variable).kafka.sasl_password.reveal() == "from file"


def test_no_repr_or_error_shows_a_password(tmp_path):
    settings = flags(*SASL, "kafka.options.token=hunter2", SWINGD_KAFKA__SASL_PASSWORD="hunter2")
    texts = [
        repr(settings),
        str(settings.kafka.sasl_password),
        refusal(flags, "kafka.sasl_password=hunter2"),
        refusal(flags, "kafka.sasl_password hunter2"),
        refusal(flags, "kafka.brokers=shop:hunter2@a:1"),
        refusal(flags, "kafka.options.sasl_plain_password=hunter2"),
        refusal(flags, "kafka.options=hunter2"),
        refusal(flags, SWINGD_KAFKA__SASL_PASWORD="hunter2"),
        refusal(from_file, tmp_path, "[kafka]\nsasl_password = hunter2\n"),
        refusal(from_file, tmp_path, '[kafka]\nsasl_password = ["hunter2"]\n'),
    ]
    assert [text for text in texts if "hunter2" in text] == []


def test_a_registry_header_is_the_same_one_however_it_is_spelled(tmp_path):
    content = '[input.registry_headers]\nTarget-SR-Cluster = "old"\nx_key = "hunter2"'
    variable = {"SWINGD_INPUT__REGISTRY_HEADERS__TARGET_SR_CLUSTER": "lsrc-1"}
    pool = "input.registry_headers.Confluent-Identity-Pool-Id=pool-1"
    settings = from_file(tmp_path, content, REGISTRY, pool, **variable)
    assert settings.input.registry_headers == {
        "target-sr-cluster": "lsrc-1",
        "x_key": "hunter2",
        "confluent-identity-pool-id": "pool-1",
    }
    assert "hunter2" not in repr(settings)
    assert "need input.registry_url" in refusal(flags, pool)


@pytest.mark.parametrize(
    "rest",
    [
        "=hunter2", '.a="hunter2\\r\\nHost: b"', ".a=hunter2é", ".a=", ".a=5", ".a: hunter2=b",
        ".Authorization=hunter2", ".Content-Length=a", '={ a = "hunter2", A = "b" }',
    ],
)  # fmt: skip
def test_a_header_that_would_break_a_request_is_refused_and_not_shown(rest):
    message = refusal(flags, REGISTRY, f"input.registry_headers{rest}")
    assert "input.registry_headers" in message
    assert "hunter2" not in message


def test_the_settings_page_has_every_key_and_its_default(tmp_path):
    page = (ROOT / "docs" / "settings.md").read_text()
    documented = dict(re.findall(r"^\| `(\w+\.\w+)` \| (.*?) \|", page, re.MULTILINE))
    assert list(documented) == list(KEYS)
    literal = {key: text.strip("`") for key, text in documented.items() if text.startswith("`")}
    assert from_file(tmp_path, "\n".join(map(" = ".join, literal.items()))) == Settings()
    defaults = asdict(Settings())
    for name in (
        documented.keys() - literal.keys() - {"refresh.threads", "output.dead_letter_topic"}
    ):
        assert not defaults[KEYS[name].section][KEYS[name].attribute], name


@pytest.mark.parametrize(
    "page", ["settings.md", "events.md", "migrating.md", "recommending.md", "serving.md"]
)
def test_the_pages_examples_are_valid_settings(tmp_path, page):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        assert from_file(tmp_path, block) != Settings()


def test_published_attributes_turn_the_fallback_topic_on_for_their_index():
    indexes = flags("index.a.output.attributes=brand", "index.b={}").indexes
    assert [index.output.fallback for index in indexes.values()] == [True, False]
    assert "cannot be false" in refusal(flags, "output.attributes=brand", "output.fallback=false")
