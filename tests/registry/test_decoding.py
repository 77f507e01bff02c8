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
from tests.support.schemas import (
    AVRO_CLICK,
    AVRO_LINE,
    ORDER_MAPPING,
    PLACED_NS,
    PROTO_FILES,
    proto,
    proto_order,
    record,
)

pytestmark = pytest.mark.slow

NOW_NS = PLACED_NS + 10**15
CLICK = {"user": "u", "item": "i"}
CLICKED = [(Op.ADD, "u", "i", PLACED_NS)]
ORDERED = [(Op.ADD, "7", "a", PLACED_NS)]


def reader(url, **settings):
    flags = [f"--set=input.{key}={value}" for key, value in settings.items()]
    args = _parser("check").parse_args(["check", f"--set=input.registry_url={url}", *flags])
    decode = Decoder(settings_from(args).input).decode

    def read(value, key=None, headers=(), sent_ns=PLACED_NS, now_ns=NOW_NS):
        return decode(value, key, headers, sent_ns, now_ns)

    return read


def prefix(schema_id):
    return b"\0" + schema_id.to_bytes(4)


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
    """As Java's serializer registers it. Some registries refuse to give any other form."""
    register = serialize.client.register_schema
    register(f"{name}-line", Schema(PROTO_FILES["shop/line.proto"], "PROTOBUF"))
    line = SchemaReference("shop/line.proto", f"{name}-line", 1)
    schema_id = register(name, Schema(PROTO_FILES["order.proto"], "PROTOBUF", [line]))
    value = prefix(schema_id) + b"\x02\x02" + proto_order(7, "a").SerializeToString()
    proxy = proxies()
    proxy.answer = lambda request: "format=" in request.path and (501, b"{}")
    for url in (registry, proxy.url):
        assert reader(url, **ORDER_MAPPING)(value) == ORDERED


def test_protobuf_is_asked_for_in_its_serialized_form(proxies, serialize):
    """Else Confluent's registry gives text, whatever was registered. This text would not do."""
    proxy = proxies()

    def as_text(request):
        if "format=serialized" not in request.path:
            answer = orjson.loads(proxy.forward(request.path)[1])
            return 200, orjson.dumps(answer | {"schema": "message Other {}"})
        return None

    proxy.answer = as_text
    assert reader(proxy.url, **ORDER_MAPPING)(serialize.protobuf(proto_order(7, "a"))) == ORDERED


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
