"""Turns Protobuf schemas, as text or as serialized descriptors, into a pool of message types."""

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from swingd.errors import SwingdError
from swingd.events.schemas.schema import BadSchema, Schema

_COMPILE_S = 60
_WARNING = re.compile(r"^(WARNING: |W\d{4} |.*: warning: ).*", re.MULTILINE)
_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']""")
# Registries print a map as a message with this option, which protoc lets no text set. So the text
# reserves the greatest field number in its place, and the option is set after compiling.
_MAP_OPTION = re.compile(r"\boption\s+map_entry\s*=\s*(true|false)\s*;")
_MAP_MARK = 2**29 - 1
# A registry lists no reference for Google's files or for these, which its clients have built in.
_GOOGLE_FILE = re.compile(r"google/(protobuf|type)/\w+\.proto")
_CONFLUENT_FILES = {
    "confluent/type/decimal.proto": """
        syntax = "proto3";
        package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }
    """,
    "confluent/types/decimal.proto": """
        syntax = "proto3";
        import public "confluent/type/decimal.proto";
    """,
    "confluent/type/variant.proto": """
        syntax = "proto3";
        package confluent.type;
        message Variant { bytes metadata = 1; bytes value = 2; }
    """,
    "confluent/meta.proto": """
        syntax = "proto3";
        package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta {
            string doc = 1;
            map<string, string> params = 2;
            repeated string tags = 3;
            repeated Rule rules = 4;
        }
        message Rule { string name = 1; string doc = 2; string expr = 3; string sql = 4; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }
    """,
}


def from_registry(schema: Schema) -> FileDescriptor:
    files = _Files()
    for name, text in schema.references:
        # Apicurio lists Google's files too, in text that does not always compile.
        if not (_GOOGLE_FILE.fullmatch(name) and files.add_built_in([name])):
            files.add_text(name, text)
    return files.add_text("swingd/record.proto", schema.text)


def from_file(path: Path, content: bytes) -> FileDescriptor:
    """A `.proto` file, whose imports start from its folder; or the last in a descriptor set."""
    files = _Files()
    try:
        described = list(FileDescriptorSet.FromString(content).file)
    except DecodeError:
        described = []
    if not described:
        files.add_built_in(_IMPORT.findall(content.decode(errors="replace")))
        described = files.compile(path.resolve())
    return [files.add(each) for each in described][-1]  # each comes after those that it imports


class _Files:
    def __init__(self) -> None:
        self._pool = DescriptorPool()
        self._added: dict[str, FileDescriptorProto] = {}

    def add(self, file: FileDescriptorProto) -> FileDescriptor:
        if file.name not in self._added:
            self.add_built_in(file.dependency)
            try:
                self._pool.AddSerializedFile(file.SerializeToString())
            except TypeError as error:
                raise BadSchema(_one_line(str(error))) from None
            self._added[file.name] = file
        found: FileDescriptor = self._pool.FindFileByName(file.name)
        return found

    def add_text(self, name: str, text: str) -> FileDescriptor:
        """`text` is Base64 of a descriptor, or the text of a `.proto` file."""
        try:
            file = FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
        except (ValueError, DecodeError):
            self.add_built_in(_IMPORT.findall(text))
            with tempfile.TemporaryDirectory() as folder:
                source = Path(folder, "swingd-schema.proto")  # no name from a registry is a path
                source.write_text(_MAP_OPTION.sub(_marked, text), encoding="utf-8")
                file = self.compile(source)[-1]
            _restore_maps(file.message_type)
        file.name = name
        return self.add(file)

    def add_built_in(self, names: Sequence[str]) -> bool:
        """Whether all of them are now known."""
        for name in names:
            if name in self._added:
                continue
            if name in _CONFLUENT_FILES:
                self.add_text(name, _CONFLUENT_FILES[name])
            elif _GOOGLE_FILE.fullmatch(name):
                try:
                    module = import_module(name.replace(".proto", "_pb2").replace("/", "."))
                except ImportError:
                    continue  # the pool names what is missing, if it is needed
                self.add(FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb))
        return all(name in self._added for name in names)

    def compile(self, source: Path) -> list[FileDescriptorProto]:
        """In a process of its own, since protoc prints its errors and may abort."""
        with tempfile.TemporaryDirectory() as folder:
            known, compiled = Path(folder, "known"), Path(folder, "compiled")
            known.write_bytes(FileDescriptorSet(file=self._added.values()).SerializeToString())
            command = [
                *(sys.executable, "-P", "-m", "grpc_tools.protoc", "--include_imports"),
                f"--descriptor_set_in={known}",
                f"--descriptor_set_out={compiled}",
                "--proto_path=.",
                f"./{source.name}",
            ]
            try:
                done = subprocess.run(
                    command, cwd=source.parent, capture_output=True, timeout=_COMPILE_S
                )
            except subprocess.TimeoutExpired:
                raise SwingdError(f"protoc took over {_COMPILE_S} s on a schema") from None
            errors = _one_line(_WARNING.sub("", done.stderr.decode(errors="replace")))
            if done.returncode == 1 and "Traceback" not in errors:
                raise BadSchema(errors)
            if done.returncode:  # no fault of the schema, so no record may be rejected for it
                raise SwingdError(f"protoc failed with status {done.returncode}: {errors}")
            return list(FileDescriptorSet.FromString(compiled.read_bytes()).file)


def _marked(option: re.Match[str]) -> str:
    return f"reserved {_MAP_MARK};" if option[1] == "true" else ""


def _restore_maps(messages: Iterable[DescriptorProto]) -> None:
    for message in messages:
        _restore_maps(message.nested_type)
        is_marked = [each.start for each in message.reserved_range] == [_MAP_MARK]
        if is_marked and [each.name for each in message.field] == ["key", "value"]:
            message.ClearField("reserved_range")
            message.options.map_entry = True


def _one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:300]
