"""An event table as a source of events."""

import functools
from collections.abc import Iterator

from binstop.grid.axis import Dimension
from binstop.io.source import EventSource
from binstop.io.tables.reader import EventTable
from binstop.runs.events import Chunk


def table_source(table: EventTable) -> EventSource:
    dimensions = tuple(map(Dimension, table.names, table.units))
    readers = (functools.partial(_chunks, table),)
    return EventSource(label=table.label, kind="event table", dimensions=dimensions, readers=readers)


def _chunks(table: EventTable) -> Iterator[Chunk]:
    return (Chunk(*events) for events in table.chunks())
