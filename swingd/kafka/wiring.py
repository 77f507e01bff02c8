"""Gives each graph its source, and each index its publisher."""

from collections.abc import Sequence
from dataclasses import replace

from swingd.config import Settings
from swingd.config.sections import ControlSettings
from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.engine.ownership import Ownership
from swingd.flow.protocols import Publisher
from swingd.kafka.input.decoding import note_reading_settings
from swingd.kafka.input.source import KafkaSource
from swingd.kafka.output.isolation import Isolated
from swingd.kafka.output.publisher import Inputs, KafkaPublisher
from swingd.store import Folder, Positions
from swingd.store.requests import replay_request


def connect(
    settings: Settings,
    engine: Engine,
    ownerships: Sequence[Ownership],
    worker: str,
    drain: bool,
    take_over: bool,
) -> tuple[list[KafkaSource], list[Publisher]]:
    sources = {graph: _source(settings, engine, graph, drain) for graph in engine.graphs}
    of_catalog = _catalog_sources(settings, engine, drain)
    publishers: list[Publisher] = []
    for ownership in ownerships:
        index = ownership.index
        own = [sources[index.graph]]
        # A graph's oldest index speaks for its input, and the oldest of all for the catalog.
        spoken_for = own if index is engine.indexes_on(index.graph)[0] else []
        spoken_for = spoken_for + (of_catalog if index is engine.indexes[0] else [])
        inputs = Inputs(own + of_catalog, [source.outbox for source in spoken_for])
        publisher = KafkaPublisher(
            settings.of_index(index.name), engine, ownership, worker, inputs, drain, take_over
        )
        is_alone = len(ownerships) == 1
        publishers.append(
            publisher if is_alone else Isolated(publisher, engine.store, index.label, drain)
        )
    return [*sources.values(), *of_catalog], publishers


def _reading_for(index_name: str, settings: Settings) -> Settings:
    """An index's settings, with all that any index wants of the catalog."""
    index = settings.of_index(index_name)
    return replace(index, catalog=settings.catalog, index_tables=settings.index_tables)


def _source(settings: Settings, engine: Engine, graph: InputGraph, drain: bool) -> KafkaSource:
    reading = _reading_for(engine.indexes_on(graph)[0].name, settings)
    replay = replay_request(Folder(settings.store.path), graph.rows.tag)
    note_reading_settings(graph, reading, replaying=replay is not None)
    if engine.catalog_input:
        reading = replace(reading, catalog=replace(reading.catalog, topic=None))
    return KafkaSource(reading, engine, graph, drain)


def _catalog_sources(settings: Settings, engine: Engine, drain: bool) -> list[KafkaSource]:
    """One, if the catalog topic is read apart. It goes on from where a graph has left off."""
    apart, topic = engine.catalog_input, settings.catalog.topic
    if apart is None or topic is None:
        return []
    for graph in engine.graphs:
        if position := graph.give_up_topic(topic):
            apart.note_positions(Positions(graph.positions.cluster, {topic: position}))
    reading = _reading_for(engine.indexes[0].name, settings)
    no_input = replace(reading.input, topics=())
    reading = replace(reading, input=no_input, control=ControlSettings(), index_name=None)
    return [KafkaSource(reading, engine, apart, drain)]
