"""What the decoder makes of a registry's answers, and of its failures."""

import base64
import ssl
import threading

import orjson
import pytest
import trustme
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer

from swingd.cli.common import settings_from
from swingd.cli.main import _parser
from swingd.events import Decoder, Op, Rejected, Unavailable
from tests.support.history import write
from tests.support.registry import as_apicurio, as_karapace
from tests.support.schemas import (
    AVRO_CLICK,
    AVRO_LINE,
    ORDER_MAPPING,
    PLACED_NS,
    PROTO_FILES,
    apicurio_name,
    avro_bytes,
    glued,
    prefix,
    proto,
    proto_order,
    record,
)

pytestmark = pytest.mark.slow

NOW_NS = PLACED_NS + 10**15
CLICK = {"user": "u", "item": "i"}
CLICKED = [(Op.ADD, "u", "i", PLACED_NS)]
PROTO_CLICK = b"\n\1u\x12\1i"
SWAPPED_MESSAGE = "message Swapped { string item = 1; string user = 2; }"
ORDERED = [(Op.ADD, "7", "a", PLACED_NS)]


def reader(url, **settings):
    flags = [f"--set=input.{key}={value}" for key, value in settings.items()]
    args = _parser("check").parse_args(["check", f"--set=input.registry_url={url}", *flags])
    decode = Decoder(settings_from(args).input).decode

    def read(value, key=None, headers=(), sent_ns=PLACED_NS, now_ns=NOW_NS):
        return decode(value, key, headers, sent_ns, now_ns)

    return read


@pytest.fixture
def click(serialize):
    return serialize.avro(AVRO_CLICK, CLICK)


def test_an_avro_schema_may_refer_to_others(registry, serialize, name):
    serialize.client.register_schema(f"{name}/line", Schema(orjson.dumps(AVRO_LINE).decode()))
    schema = record("Order", user="long", first="shop.Line", last="shop.Line")
    order = {"user": 7, "first": {"sku": None}, "last": {"sku": "a"}}
    value = serialize.avro(schema, order, [SchemaReference("shop.Line", f"{name}/line", 1)])
    assert reader(registry, item='["first.sku", "last.sku"]')(value) == ORDERED


def test_each_protobuf_record_names_its_own_message(registry, serialize):
    read = reader(registry, user='["customer.id", "user"]', item='["lines[].sku", "item"]')
    assert read(serialize.protobuf(proto_order(7, "a"))) == ORDERED
    assert read(serialize.protobuf(proto("Order.Click", user=7, item="a"))) == ORDERED


def test_a_schema_is_fetched_once(proxies, click):
    proxy = proxies()
    read = reader(proxy.url)
    assert read(click) == read(click) == CLICKED
    assert len(proxy.paths) == 1


def test_a_schema_may_be_named_by_its_guid_in_a_header(registry, serialize):
    key_schema, order, headers = record("Key", id="long"), proto_order(1, "a"), []
    serialize.avro(key_schema, {"id": 7}, part="key")
    serialize.protobuf(order)
    serialize.client.clear_caches()  # srfake gives a GUID on a look-up, but not on registering
    options = {"schema.id.serializer": header_schema_id_serializer, "auto.register.schemas": False}
    key = serialize.avro(key_schema, {"id": 7}, part="key", headers=headers, **options)
    value = serialize.protobuf(order, headers=headers, **options)
    assert reader(registry, user="$key.id", item="lines[].sku")(value, key, headers) == ORDERED


def test_protobuf_that_was_registered_as_text_is_compiled(registry, proxies, serialize, name):
    """As Java's serializer registers it."""
    register = serialize.client.register_schema
    register(f"{name}-line", Schema(PROTO_FILES["shop/line.proto"], "PROTOBUF"))
    line = SchemaReference("shop/line.proto", f"{name}-line", 1)
    schema_id = register(name, Schema(PROTO_FILES["order.proto"], "PROTOBUF", [line]))
    value = prefix(schema_id) + b"\x02\x02" + proto_order(7, "a").SerializeToString()
    for url in (registry, as_karapace(proxies())):
        assert reader(url, **ORDER_MAPPING)(value) == ORDERED


@pytest.mark.parametrize(
    ("head", "fields"),
    [
        ("", "map<string, string> labels = 3; optional int32 n = 4;"),
        ("option java_multiple_files = true; option optimize_for = SPEED;", ""),
        ('import "google/type/money.proto";', "google.type.Money price = 3;"),
        ('import "confluent/type/variant.proto";', "confluent.type.Variant extra = 3;"),
        (
            'import "confluent/meta.proto";',
            'int32 n = 3 [(confluent.field_meta) = { rules: [{ name: "a", expr: "this > 0" }] }];',
        ),
    ],
)
def test_ordinary_protobuf_is_read_on_karapace_and_apicurio(proxies, serialize, name, head, fields):
    text = f'syntax = "proto3"; {head} message C {{ string user = 1; string item = 2; {fields} }}'
    schema_id = serialize.client.register_schema(name, Schema(text, "PROTOBUF"))
    assert reader(as_karapace(proxies()))(prefix(schema_id) + b"\0" + PROTO_CLICK) == CLICKED
    url = as_apicurio(proxies(), [("c", text, [])])
    assert reader(url)(prefix(1) + b"\0" + PROTO_CLICK) == CLICKED


def test_a_map_that_is_printed_as_a_message_is_still_a_map(proxies):
    """As Apicurio prints a schema that its serializer registers, with Google's files listed too."""
    text = """
        syntax = "proto3";
        import "google/protobuf/timestamp.proto";
        message Click {
          repeated .Click.LabelsEntry labels = 2;
          string user = 1;
          message LabelsEntry { option map_entry = true; string key = 1; string value = 2; }
          message Inner { option map_entry = false; string user = 1; string item = 2; }
        }
    """
    google = "google/protobuf/timestamp.proto"
    url = as_apicurio(proxies(), [(google, "not for protoc", []), ("c", text, [google])])
    read = reader(url, item="labels.sku|item")
    assert read(prefix(1) + b"\0\n\1u\x12\x08\n\3sku\x12\1i") == CLICKED
    assert read(prefix(1) + b"\4\0\0" + PROTO_CLICK) == CLICKED  # the producer has Inner first


def test_protobuf_is_asked_for_serialized_if_its_text_does_not_compile(proxies, serialize):
    proxy, value = proxies(), serialize.protobuf(proto_order(7, "a"))
    outage = [(503, b"")]

    def as_text(request):
        if request.path.endswith("/versions"):
            return None
        if "format=serialized" not in request.path:
            answer = orjson.loads(proxy.forward(request.path)[1])
            return 200, orjson.dumps(answer | {"schema": "option (unknown) = 1;"})
        return outage and outage.pop()

    proxy.answer, read = as_text, reader(proxy.url, **ORDER_MAPPING)
    with pytest.raises(Unavailable, match="HTTP 503"):
        read(value)
    assert read(value) == ORDERED


def test_protobuf_with_no_index_is_read_only_if_its_message_is_clear(registry, serialize, name):
    def read(text, message):
        schema_id = serialize.client.register_schema(f"{name}{len(text)}", Schema(text, "PROTOBUF"))
        return reader(registry)(prefix(schema_id) + message)

    one = 'syntax = "proto3"; message Click { string user = 1; string item = 2; }'
    assert read(one, PROTO_CLICK) == CLICKED
    with pytest.raises(Rejected, match="no message index, and is not a Click"):
        read(one, PROTO_CLICK + b"\x18\1")
    with pytest.raises(Rejected, match=r"left out the Protobuf message index.*Click, Swapped"):
        read(one + SWAPPED_MESSAGE, PROTO_CLICK)


@pytest.mark.parametrize(("kind", "avro_id", "proto_id"), [("global", 1, 4), ("content", 4, 1)])
def test_apicurios_ids_are_read_as_the_kind_that_they_are(proxies, kind, avro_id, proto_id):
    click = "message Click { string user = 1; string item = 2; }"
    artifacts = [
        ("avro", orjson.dumps(AVRO_CLICK).decode(), []),
        ("json", '{"type": "object"}', []),
        ("a/b.proto", 'syntax = "proto3"; message B {}', []),
        ("c", f'syntax = "proto3"; import "a/b.proto"; {SWAPPED_MESSAGE} {click}', ["a/b.proto"]),
    ]
    url, avro = as_apicurio(proxies(), artifacts), avro_bytes(AVRO_CLICK, CLICK)
    told, untold = reader(url, apicurio_id=kind), reader(url)
    for size in (4, 8):
        assert told(prefix(avro_id, size) + avro) == CLICKED
        assert told(prefix(proto_id, size) + apicurio_name("Click") + PROTO_CLICK) == CLICKED
        assert told(prefix(2 if kind == "global" else 3, size) + orjson.dumps(CLICK)) == CLICKED
    header = f"apicurio.value.{kind}Id"
    assert untold(avro, headers=[(header, avro_id.to_bytes(8))]) == CLICKED
    named = [(header, proto_id.to_bytes(8)), ("apicurio.protobuf.type", b"Click")]
    assert untold(PROTO_CLICK, headers=named) == CLICKED
    with pytest.raises(Rejected, match=r"8-byte id: set input\.apicurio_id"):
        untold(prefix(avro_id, 8) + avro)
    with pytest.raises(Rejected, match=f"does not have .* {kind} id 9"):
        told(prefix(9, 8) + avro)


def test_another_registrys_framing_is_named_and_its_json_is_read(registry):
    read, avro = reader(registry), avro_bytes(AVRO_CLICK, CLICK)
    headers = [("apicurio.value.globalId", (1).to_bytes(8))]
    with pytest.raises(Rejected, match=r"Apicurio's headers: global id 1 needs .*/apis/ccompat"):
        read(avro, headers=headers)
    with pytest.raises(Rejected, match=r"AWS Glue's framing.*input\.schema_file"):
        read(glued(avro))
    text = orjson.dumps(CLICK)
    assert read(text, headers=headers) == read(glued(text)) == read(prefix(1, 8) + text) == CLICKED


@pytest.mark.parametrize(
    "answer",
    [
        (500, b'{"error_code": 50001}'),
        (503, b""),
        (429, b""),
        (401, b""),
        (403, b'{"error_code": 40301}'),
        (404, b"<html>a proxy's page</html>"),
        (404, b'{"error_code": 404}'),
        (302, b""),
        (200, b"<html>please log in</html>"),
        (200, b'{"schema": 7}'),
    ],
)
def test_no_failure_of_the_registry_rejects_a_record_or_is_remembered(proxies, click, answer):
    proxy = proxies()
    read = reader(proxy.url)
    proxy.answer = lambda request: answer
    with pytest.raises(Unavailable, match=f"HTTP {answer[0]}"):
        read(click)
    proxy.answer = lambda request: None
    assert read(click) == CLICKED


def test_a_failure_on_a_reference_rejects_nothing_either(proxies, serialize):
    proxy, value = proxies(), serialize.protobuf(proto_order(7, "a"))
    read = reader(proxy.url, **ORDER_MAPPING)
    proxy.answer = lambda request: "/subjects/" in request.path and (500, b"")
    with pytest.raises(Unavailable):
        read(value)
    proxy.answer = lambda request: None
    assert read(value) == ORDERED


def test_a_registry_that_hangs_is_given_up_on(proxies, click, monkeypatch):
    monkeypatch.setattr("swingd.events.schemas.registry._TIMEOUT_S", 0.1)
    proxy, given_up = proxies(), threading.Event()
    proxy.answer = lambda request: given_up.wait() and None
    try:
        with pytest.raises(Unavailable):
            reader(proxy.url)(click)
    finally:
        given_up.set()


def test_another_replica_is_tried(registry, proxies, click):
    failing = proxies()
    failing.answer = lambda request: (503, b"")
    assert reader(f"{failing.url},{registry}")(click) == CLICKED


def test_an_unknown_id_is_rejected_but_a_new_one_is_first_waited_for(registry):
    read, value = reader(registry), prefix(999_999) + b"\x02u\x02i"
    with pytest.raises(Unavailable, match="so far"):
        read(value, sent_ns=NOW_NS - 10**9)
    with pytest.raises(Rejected, match="schema id 999999"):
        read(value, sent_ns=NOW_NS - 10**9, now_ns=NOW_NS + 10**10)


def test_an_id_that_was_unknown_is_read_once_it_is_given_out(proxies, click):
    proxy = proxies()
    read = reader(proxy.url)
    proxy.answer = lambda request: (404, b'{"error_code": 40403}')
    for _ in range(3):
        with pytest.raises(Rejected, match="does not have"):
            read(click)
    assert len(proxy.paths) == 1
    proxy.answer = lambda request: None
    assert read(click, sent_ns=NOW_NS + 10**10, now_ns=NOW_NS + 10**11)


@pytest.mark.parametrize(
    ("text", "kind"),
    [('{"type": "recrod"}', "AVRO"), ("message A { optional strng b = 1; }", "PROTOBUF")],
)
def test_an_invalid_schema_rejects_its_records(registry, serialize, name, text, kind):
    schema_id = serialize.client.register_schema(name, Schema(text, kind))
    with pytest.raises(Rejected, match=f"schema id {schema_id}: .*(recrod|strng)"):
        reader(registry)(prefix(schema_id) + b"\0\0")


def test_basic_authentication(proxies, click, tmp_path):
    proxy, wanted = proxies(), f"Basic {base64.b64encode('me:pä:ss'.encode()).decode()}"
    proxy.answer = lambda request: request.headers["Authorization"] != wanted and (401, b"")
    with pytest.raises(Unavailable, match="registry_username"):
        reader(proxy.url)(click)
    password = write(tmp_path / "password", "pä:ss\n")
    read = reader(proxy.url, registry_username="me", registry_password_file=password)
    assert read(click) == CLICKED


def test_a_renewed_token_is_taken_from_its_file(proxies, click, tmp_path):
    proxy, token = proxies(), write(tmp_path / "token", "expired")
    proxy.answer = lambda request: request.headers["Authorization"] != "Bearer new" and (401, b"")
    read = reader(proxy.url, registry_token_file=token)
    with pytest.raises(Unavailable) as refusal:
        read(click)
    assert "expired" not in str(refusal.value)
    write(token, "new\n")
    assert read(click) == CLICKED


def test_the_headers_that_go_with_a_token_are_sent(proxies, click):
    proxy, wanted = proxies(), {"target-sr-cluster": "lsrc-1", "Confluent-Identity-Pool-Id": "p-1"}
    proxy.answer = lambda request: (
        any(request.headers[name] != value for name, value in wanted.items()) and (401, b"")
    )
    with pytest.raises(Unavailable, match="HTTP 401"):
        reader(proxy.url)(click)
    settings = {f"registry_headers.{name}": value for name, value in wanted.items()}
    assert reader(proxy.url, **settings)(click) == CLICKED


def test_tls_checks_both_sides(proxies, click, tmp_path):
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(tls)
    ca.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    client = ca.issue_cert("client.invalid").private_key_and_cert_chain_pem.bytes()
    trust = {"registry_ca_file": write(tmp_path / "ca.pem", ca.cert_pem.bytes())}
    identity = {"registry_cert_file": write(tmp_path / "client.pem", client)}
    url = proxies(tls).url
    with pytest.raises(Unavailable, match="certificate verify failed"):
        reader(url, **identity)(click)
    with pytest.raises(Unavailable):
        reader(url, **trust)(click)
    assert reader(url, **trust, **identity)(click) == CLICKED
