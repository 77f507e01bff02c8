"""Avro and Protobuf schemas of an invented shop, and their records."""

import io
import subprocess
import sys
import zlib
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import fastavro
import grpc_tools
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tests.support.history import write

PLACED = datetime(2025, 11, 1, 10, tzinfo=UTC)
PLACED_NS = int(PLACED.timestamp()) * 10**9
ORDER_MAPPING = {"user": "customer.id", "item": "lines[].sku", "time": "placed_at"}

PROTO_FILES = {
    "shop/line.proto": """
        syntax = "proto3";
        package shop;
        message Line { string sku = 1; int32 quantity = 2; }
    """,
    "order.proto": """
        syntax = "proto3";
        package shop;
        import "google/protobuf/timestamp.proto";
        import "google/protobuf/wrappers.proto";
        import "shop/line.proto";
        message Customer { oneof known { int64 id = 1; string guest_name = 2; } }
        message Order {
            enum Kind { PLACED = 0; RETURNED = 1; }
            message Click { int64 user = 1; string item = 2; int64 time = 3; }
            Customer customer = 1;
            repeated Line lines = 2;
            google.protobuf.Timestamp placed_at = 3;
            Kind kind = 4;
            map<string, string> labels = 5;
            google.protobuf.StringValue gift_sku = 6;
            int64 store_id = 7;
        }
    """,
}


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def logical(base, name, /, **parameters):
    return {"type": base, "logicalType": name, **parameters}


AVRO_CLICK = record("Click", user="string", item="string")
AVRO_LINE = record("shop.Line", sku=["null", "string", "long"])
AVRO_ORDER = record(
    "shop.Order",
    customer=["null", record("Customer", id=logical("bytes", "decimal", precision=20, scale=2))],
    lines={"type": "array", "items": AVRO_LINE},
    placed_at=logical("long", "timestamp-micros"),
)


def prefix(schema_id, size=4):
    return b"\0" + schema_id.to_bytes(size)


def apicurio_name(name):
    """What Apicurio's serializer writes in place of a message index."""
    return bytes([len(name) + 2, 10, len(name)]) + name.encode()


def glued(data, compressed=False):
    version = bytes(range(16))
    return b"\3\5" + version + zlib.compress(data) if compressed else b"\3\0" + version + data


def avro_bytes(schema, value):
    sink = io.BytesIO()
    fastavro.schemaless_writer(sink, schema, value)
    return sink.getvalue()


@cache
def descriptor_set():
    with TemporaryDirectory() as folder:
        write(Path(folder), PROTO_FILES)
        well_known = Path(grpc_tools.__file__).with_name("_proto")
        flags = ["-I.", f"-I{well_known}", "--include_imports", "--descriptor_set_out=set"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags, "order.proto"]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, "set").read_bytes()


@cache
def _pool():
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(descriptor_set()).file:
        pool.AddSerializedFile(file.SerializeToString())
    return pool


def proto(name, **fields):
    return message_factory.GetMessageClass(_pool().FindMessageTypeByName(f"shop.{name}"))(**fields)


def proto_order(customer, *skus, **fields):
    lines = [{"sku": sku} for sku in skus]
    placed_at = {"seconds": PLACED_NS // 10**9}
    return proto("Order", customer={"id": customer}, lines=lines, placed_at=placed_at, **fields)
