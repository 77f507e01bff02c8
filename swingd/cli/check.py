"""`swingd check`: finds out, changing nothing, whether `run` or `import` would work."""

import argparse
import io
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace

from swingd.cli.catalog_files import add_complete_flags, refuse_catalog_flags
from swingd.cli.check_catalog import preview_catalog, preview_catalog_file
from swingd.cli.check_control import preview_control
from swingd.cli.check_failures import Failures
from swingd.cli.check_file import opened_sample
from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, has_import_flags, index_options
from swingd.cli.preview import Preview
from swingd.config import InputSettings, Settings
from swingd.engine.arrangement import chosen_index
from swingd.errors import SwingdError, UsageError
from swingd.events import Decoder
from swingd.kafka.checking.inspection import Inspection, inspecting
from swingd.kafka.checking.stored import StoredIndex, stored_indexes
from swingd.kafka.client.clients import client_options

EXAMPLE = """
swingd check --brokers 127.0.0.1:9092 --set input.topic=clicks
swingd check sample.jsonl --set input.format=segment
swingd check --config shop.toml --index together
swingd check --catalog products.csv --set catalog.available=stock
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="take the sample from this file, or - for stdin, and not from the input topic; "
        "Kafka is then checked only if --brokers is given",
    )
    parser.add_argument(
        "--catalog", metavar="FILE", help="show how this catalog would be loaded, and nothing else"
    )
    parser.add_argument(
        "--records", type=int, default=200, metavar="N", help="the sample's size (default: 200)"
    )
    add_index_flag(parser, default="all")
    parser.add_argument(
        "--drop-index",
        action="append",
        default=[],
        metavar="NAME",
        help="check for a `swingd run` with this flag; nothing is dropped",
    )
    add_settings_flags(parser)
    add_history_flags(parser)
    add_complete_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    check = _Check(args, settings)
    client_options(settings.kafka, "consumer")  # checks the options and the TLS files
    if args.records < 1:
        raise UsageError("--records must be 1 or more")
    if settings.store.path.exists() and not settings.store.path.is_dir():
        raise UsageError(f"store.path {settings.store.path} is not a folder")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    print("settings: ok")
    if args.catalog is not None:
        if args.file is not None:
            raise UsageError("give either a history FILE or --catalog FILE; for both, check twice")
        preview_catalog_file(args, settings)
        return 0
    refuse_catalog_flags(args)
    if args.file is None and (has_import_flags(args) or args.encoding):
        raise UsageError("the flags for reading history go with a FILE; for a topic, use --set")
    check.run()
    return 0


class _Check:
    """What indexes share comes first, then each index, and last the catalog and control records."""

    def __init__(self, args: argparse.Namespace, settings: Settings) -> None:
        self._args, self._settings = args, settings
        names = [*settings.indexes] if args.index is None else [args.index]
        self._indexes = {
            name: settings.indexes[chosen_index(settings.indexes, name)] for name in names
        }
        self._options = {name: index_options(args, settings, name) for name in self._indexes}
        self._has_tables = bool(settings.index_tables)
        self._failures = Failures(go_on=self._has_tables)
        self._misread: dict[str, SwingdError] = {}  # by the index whose sample was shown
        self._stored: Mapping[str, StoredIndex] = {}

    def run(self) -> None:
        args, settings = self._args, self._settings
        with ExitStack() as stack:
            if args.file is None or args.brokers or self._has_tables:
                reading = stored_indexes(settings, args.drop_index, self._failures.note)
                self._stored = stack.enter_context(reading)
            if args.file is None:
                self._check_topics(stack)
            else:
                self._check_file(stack)
        self._failures.raise_any()

    def _check_topics(self, stack: ExitStack) -> None:
        settings, count = self._settings, self._args.records
        if not self._has_tables or settings.input.registry_urls:
            with self._failures.noted():
                _probe_schemas(settings.input)
        kafka = self._connect(stack)

        def show(name: str, preview: Preview) -> None:
            index = self._indexes[name]
            if self._has_tables and index.input.schema_file:
                _probe_schemas(index.input)
            preview.records(kafka.sample(index, index.input.topics, count), from_topic=True)

        self._check_indexes(kafka, show)
        if self._has_tables and (settings.catalog.topic or settings.control.topic):
            print()
        if topic := settings.catalog.topic:
            with self._failures.noted():
                preview_catalog(kafka.sample(settings, [topic], count), settings, self._indexes)
        if topic := settings.control.topic:
            with self._failures.noted():
                preview_control(kafka.sample(settings, [topic], count))

    def _check_file(self, stack: ExitStack) -> None:
        args = self._args
        count = 0 if has_import_flags(args) else args.records
        readers = len({self._alike(name)[0] for name in self._indexes})
        sample = stack.enter_context(opened_sample(args.file, args.encoding, count, readers))
        kafka = self._connect(stack) if args.brokers else None
        self._check_indexes(kafka, lambda name, preview: sample.show(preview, self._options[name]))

    def _connect(self, stack: ExitStack) -> Inspection:
        kafka = stack.enter_context(inspecting(self._settings))
        if self._has_tables:
            kafka.report_shared_topics(self._indexes.values())
        return kafka

    def _check_indexes(
        self, kafka: Inspection | None, show: Callable[[str, Preview], None]
    ) -> None:
        for name, index in self._indexes.items():
            if self._has_tables:
                print(f"\nindex {name}:")
            if kafka:
                with self._failures.noted(index.label):
                    kafka.check_index(index, self._stored[name])
            first, *others = self._alike(name)
            if name != first:
                print(f"it reads the sample as the index {first} does")
            else:
                try:
                    show(name, Preview(index, [first, *others] if self._has_tables else []))
                except SwingdError as error:
                    self._misread[name] = error
            if first in self._misread:
                self._failures.note(self._misread[first], index.label)

    def _alike(self, name: str) -> list[str]:
        """The indexes that have this one's sample and read it in the same way, itself included."""
        inputs = {name: index.input for name, index in self._indexes.items()}
        if self._args.file is not None:
            inputs = {name: replace(each, topics=()) for name, each in inputs.items()}
        return [other for other in inputs if inputs[other] == inputs[name]]


def _probe_schemas(settings: InputSettings) -> None:
    if schemas := Decoder(settings).schemas:
        print(f"schemas: {schemas.probe()}")
