"""Avro and Protobuf topics beside JSON; and how soon `import` reads a file, or refuses it.

python -m benchmarks.formats [SECTION...]
"""

import gzip
import subprocess
import time
from collections.abc import Callable

import orjson
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from fastavro import parse_schema

from benchmarks import datasets, harness
from benchmarks.harness import Site
from benchmarks.report import Rows, figure, run_sections, thousands
from tests.support import schemas
from tests.support.history import workbook
from tests.support.registry import running_registry

EVENTS = 300_000
START_MS = 1_700_000_000_000
GIB_IN_MIB = 1024
FLAT_AVRO = schemas.record(
    "Click", user="long", item="string", time=schemas.logical("long", "timestamp-millis")
)
NESTED_AVRO = schemas.record(
    "Order",
    customer=["null", schemas.record("Customer", id="long")],
    lines={"type": "array", "items": schemas.record("Line", sku="string", quantity="int")},
    placed_at=schemas.logical("long", "timestamp-millis"),
)
Encode = Callable[[dict], bytes]


def flat(user: int, item: str, time_ms: int) -> dict:
    return {"user": user, "item": item, "time": time_ms}


def nested(user: int, item: str, time_ms: int) -> dict:
    return {"customer": {"id": user}, "lines": [{"sku": item, "quantity": 1}], "placed_at": time_ms}


def encoders(registry_url: str, is_flat: bool) -> dict[str, Encode]:
    """Confluent's wire format, written directly: its serializers would take most of the run."""
    client = SchemaRegistryClient({"url": registry_url})
    avro = FLAT_AVRO if is_flat else NESTED_AVRO
    avro_id = client.register_schema(avro["name"], Schema(orjson.dumps(avro).decode()))
    avro_prefix, parsed = b"\0" + avro_id.to_bytes(4), parse_schema(avro)
    message = type(schemas.proto("Order.Click" if is_flat else "Order"))
    serializer = ProtobufSerializer(message, client, {"subject.name.strategy.type": "TOPIC"})
    proto_prefix = serializer(message(), SerializationContext("orders", "value"))

    def protobuf(document: dict) -> bytes:
        if not is_flat:
            document = document | {"placed_at": {"seconds": document["placed_at"] // 1000}}
        return proto_prefix + message(**document).SerializeToString()

    return {
        "JSON": orjson.dumps,
        "Avro": lambda document: avro_prefix + schemas.avro_bytes(parsed, document),
        "Protobuf": protobuf,
    }


def catch_up_rate(values: list[bytes], settings: list[str]) -> float:
    """From the daemon's start until all is read and committed."""
    with Site() as site:
        site.send((b"%d" % (at % 1000), value) for at, value in enumerate(values))
        daemon = site.daemon(*settings)
        ready_s = daemon.until(lambda s: s["ready"] and harness.read(s) >= len(values))
        if daemon.status()["events"]["rejected"]:
            raise RuntimeError("records were rejected")
    return len(values) / (ready_s - daemon.started_s)


def topics() -> Rows:
    """Gowalla's events a second, one a record. With a registry set, Python decodes JSON too."""
    yield ["Records", "JSON, read natively", "JSON, decoded in Python", "Avro", "Protobuf"]
    edges = datasets.load("gowalla").stream()[:EVENTS]
    order_mapping = [f"input.{role}={path}" for role, path in schemas.ORDER_MAPPING.items()]
    with running_registry(harness.scratch()) as url:
        for label, shape, mapping in ("Flat", flat, []), ("Nested", nested, order_mapping):
            documents = [
                shape(int(user) + 1, item, START_MS + at) for at, (user, item) in enumerate(edges)
            ]
            rates = [catch_up_rate(list(map(orjson.dumps, documents)), mapping)]
            for encode in encoders(url, shape is flat).values():
                values = list(map(encode, documents))
                rates.append(catch_up_rate(values, [*mapping, f"input.registry_url={url}"]))
            yield [label, *map(thousands, rates)]


def files() -> Rows:
    """Gowalla's edges with times, in each kind of file."""
    yield ["Kind", "File, MB", "Seconds", "Peak memory, MB"]
    edges = datasets.load("gowalla").stream()
    rows = [flat(int(user), item, START_MS + at) for at, (user, item) in enumerate(edges)]
    elements = ("".join(f"<{name}>{row[name]}</{name}>" for name in row) for row in rows)
    cells = [list(rows[0]), *(list(row.values()) for row in rows)]
    contents = {
        "CSV": "".join(",".join(map(str, row)) + "\n" for row in cells).encode(),
        "JSON Lines": b"\n".join(map(orjson.dumps, rows)),
        "A JSON array": orjson.dumps(rows),
        "XML": f"<rows><row>{'</row><row>'.join(elements)}</row></rows>".encode(),
        "A workbook": workbook({"Rows": cells}),
    }
    for kind, content in contents.items():
        (file := harness.scratch() / "history").write_bytes(content)
        yield [kind, f"{len(content) / 1e6:.0f}", *harness.import_costs(file)]


def refusals() -> Rows:
    """From the process's start, on 1 GiB of gzipped text that has no row."""
    yield ["Text", "Seconds"]
    for label, byte in (("One line", b"x"), ("Blank lines", b"\n")):
        file = harness.scratch() / "endless.gz"
        file.write_bytes(gzip.compress(byte * 2**20) * GIB_IN_MIB)
        command = [*harness.SWINGD, "import", file, "--state", harness.scratch() / label]
        began_s = time.monotonic()
        if subprocess.run(command, capture_output=True).returncode == 0:
            raise RuntimeError("the file was not refused")
        yield [label, figure(time.monotonic() - began_s)]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, topics, files, refusals)
