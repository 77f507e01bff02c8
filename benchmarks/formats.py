"""Avro and Protobuf topics beside JSON, and `import` beside the release.

python -m benchmarks.formats [SECTION...]
"""

import gzip
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import orjson
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from fastavro import parse_schema

from benchmarks import datasets, harness
from benchmarks.harness import Site
from benchmarks.report import Rows, figure, run_sections
from tests.support import schemas
from tests.support.registry import running_registry

EVENTS = 300_000
IMPORT_RUNS = 3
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
# kafka-python parses the batches, and Python decodes every record.
ON_THE_CLIENTS_PATH = [
    sys.executable,
    "-c",
    "import swingd.cli.main as main, swingd.kafka.input.decoding as decoding;"
    "import swingd.kafka.client.polling as polling;"
    "decoding.native_reader = lambda settings: None;"
    "polling.Poller._parse_natively = lambda self: False;"
    "main.exit_with_main()",
]
Encode = Callable[[dict], bytes]


def rounded(rate: float) -> str:
    return f"{round(rate, -3):,.0f}"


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


def catch_up_rates(values: list[bytes], settings: list[str]) -> Iterator[float]:
    """On the client's own path and as shipped, from the start until all is read and committed."""
    with Site() as site:
        site.send((b"%d" % (at % 1000), value) for at, value in enumerate(values))
        for number, command in enumerate((ON_THE_CLIENTS_PATH, harness.SWINGD)):
            own = (f"kafka.group={site.name}-{number}", f"output.topic={site.name}-{number}")
            daemon = site.daemon(*settings, *own, command=command)
            ready_s = daemon.until(lambda s: s["ready"] and harness.read(s) >= len(values))
            if daemon.status()["events"]["rejected"]:
                raise RuntimeError("records were rejected")
            daemon.stop(kill=True)
            yield len(values) / (ready_s - daemon.started_s)


def topics() -> Rows:
    """Gowalla's events a second, one a record."""
    yield ["Record", "Path", "JSON", "Avro", "Ratio", "Protobuf", "Ratio"]
    edges = datasets.load("gowalla").stream()[:EVENTS]
    with running_registry(harness.scratch()) as url:
        for shape in (flat, nested):
            documents = [
                shape(int(user) + 1, item, START_MS + at) for at, (user, item) in enumerate(edges)
            ]
            mapping = [f"input.{role}={path}" for role, path in schemas.ORDER_MAPPING.items()]
            rates = []
            for name, encode in encoders(url, shape is flat).items():
                settings = [] if name == "JSON" else [f"input.registry_url={url}"]
                settings += mapping if shape is nested else []
                rates.append(list(catch_up_rates(list(map(encode, documents)), settings)))
            for path, json, *others in zip(("the client's own", "default"), *rates, strict=True):
                cells = [cell for rate in others for cell in (rounded(rate), f"{rate / json:.2f}")]
                yield [shape.__name__, path, rounded(json), *cells]


def import_s(command: list[str], file: Path, must_work: bool = True) -> float:
    state = harness.scratch() / "state"
    began_s = time.monotonic()
    done = subprocess.run([*command, "import", file, "--state", state], capture_output=True)
    took_s = time.monotonic() - began_s
    shutil.rmtree(state, ignore_errors=True)
    if must_work != (done.returncode == 0):
        raise RuntimeError(done.stderr.decode())
    return took_s


def plain_csv() -> Rows:
    """Rows a second, shuffled and with a time. The best of a few runs, taken in turns."""
    yield ["Data", "Release", "Today", "Ratio"]
    for name in ("gowalla", "movielens-1m"):
        edges, file = datasets.load(name).stream(), harness.scratch() / "log.csv"
        rows = (f"{user},{item},{START_MS + at}\n" for at, (user, item) in enumerate(edges))
        file.write_text("user,item,time\n" + "".join(rows))
        commands = (harness.released(), harness.SWINGD)
        runs = [[import_s(command, file) for command in commands] for _ in range(IMPORT_RUNS)]
        release_s, today_s = map(min, zip(*runs, strict=True))
        rates = (rounded(len(edges) / each_s) for each_s in (release_s, today_s))
        yield [name, *rates, f"{release_s / today_s:.2f}"]


def refusals() -> Rows:
    """From the process's start, on 1 GiB of gzipped text that has no row."""
    yield ["Text", "Seconds"]
    for label, byte in (("One line", b"x"), ("Blank lines", b"\n")):
        file = harness.scratch() / "endless.gz"
        file.write_bytes(gzip.compress(byte * 2**20) * GIB_IN_MIB)
        yield [label, figure(import_s(harness.SWINGD, file, must_work=False))]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, topics, plain_csv, refusals)
