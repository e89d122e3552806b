"""Learn from the events how their runs were measured: for the exposure, and to leave out what is flawed."""

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.grid.axis import Axis
from binstop.io.cluster import Workers
from binstop.io.source import EventSource, Reader
from binstop.runs.acceptance import Acceptance
from binstop.runs.events import Chunk
from binstop.runs.flaws import Screening
from binstop.runs.frames import Frame
from binstop.runs.geometry import Geometry
from binstop.runs.provenance import Run
from binstop.runs.reconstruction import Observed, UntraceableError, acceptances
from binstop.runs.screening import Layout, Tally, screen
from binstop.runs.sighting import Sighting, by_run
from binstop.runs.tracing import Lines


class Examination:
    """Constructing one may read the events once. It raises `UntraceableError` if they do not say enough.

    Runs are numbered through all sources, in their order.
    """

    def __init__(self, sources: Sequence[EventSource], pixels: bool, workers: Workers) -> None:
        self._sources, self._pixels, self._workers = sources, pixels, workers
        self._frames = [_frame(source) for source in sources]
        self._runs = [run for source in sources for run in source.provenance.runs]
        bounds = itertools.accumulate((len(source.provenance.runs) for source in sources), initial=0)
        self._slices = list(itertools.starmap(slice, itertools.pairwise(bounds)))
        self._as_measured = self._acceptances = acceptances(self._observe())

    def _observe(self) -> list[Observed]:
        geometries = [each for source in self._sources for each in _geometries(source)]
        self._declared = [(each.masked, each.detectors) for each in geometries]
        if self._pixels and all(each.detectors for each in geometries):
            return [Observed(*pair, None) for pair in zip(self._runs, geometries, strict=True)]
        sightings = list(map(Sighting.empty, geometries))
        tasks = [
            (runs, (part, geometries[runs], frame))
            for source, frame, runs in zip(self._sources, self._frames, self._slices, strict=True)
            for part in source.parts()
        ]
        seen = self._workers.recall(_sight, [task for _, task in tasks], "Finding the detectors")
        for (runs, _), found in zip(tasks, seen, strict=True):
            sightings[runs] = map(operator.add, sightings[runs], found)
        return list(itertools.starmap(Observed, zip(self._runs, geometries, sightings, strict=True)))

    def screen(self, energy: Axis) -> tuple[Screening | None, list[str]]:
        """Leave out the flaws in this range of energy. Each placing of the detectors is screened on its own."""
        turns, acceptances = self._frames[0].turns, list(self._as_measured)
        screenings, notes = list[Screening](), list[str]()
        for detectors in dict.fromkeys(each.detectors for each in acceptances):
            members = [index for index, each in enumerate(acceptances) if each.detectors is detectors]
            runs = [self._runs[index] for index in members]
            tally = self._tally(members, Layout.of(detectors, energy, [run.angle if turns else None for run in runs]))
            with np.errstate(all="ignore"):  # A damaged file can hold any number.
                screened = screen(runs, [acceptances[index] for index in members], tally, turns)
            for index, acceptance in zip(members, screened.acceptances, strict=True):
                acceptances[index] = acceptance
            screenings += filter(None, [screened.screening])
            notes += screened.notes
        self._acceptances = acceptances
        return functools.reduce(_joined, screenings) if screenings else None, notes

    def _tally(self, members: Sequence[int], layout: Layout) -> Tally:
        positions, tasks, theirs = {run: position for position, run in enumerate(members)}, [], []
        for source, runs in zip(self._sources, self._slices, strict=True):
            own = [run for run in range(runs.start, runs.stop) if run in positions]
            if not own:
                continue
            by_run = {run: _Place(index, self._as_measured[run]) for index, run in enumerate(own)}
            places, among = list(map(by_run.get, range(runs.start, runs.stop))), [positions[run] for run in own]
            alone = layout.of_runs(among)
            for part in source.parts():
                tasks.append((part, places, alone, self._pixels))
                theirs.append(among)
        tally = Tally(layout)
        for among, found in zip(theirs, self._workers.recall(_tally, tasks, "Screening"), strict=True):
            tally.include(found, among)
        for run, position in () if self._pixels else positions.items():
            tally.expose(position, self._as_measured[run])
        return tally

    @property
    def has_dead_detectors(self) -> bool:
        """Whether any are silent that are not masked."""
        return any(
            np.any((each.efficiency == 0) & ~np.isin(each.detectors.numbers, masked))
            or (table is None and bool(np.any(np.diff(np.union1d(each.detectors.numbers, masked)) > 1)))
            for each, (masked, table) in zip(self._as_measured, self._declared, strict=True)
        )

    @property
    def has_equal_detectors(self) -> bool:
        """Whether all that count have the same solid angle."""
        return all(np.isin(each.efficiency, (0, 1)).all() for each in self._as_measured)

    def sources(self) -> list[EventSource]:
        """Without the events that are left out, and with the others corrected."""
        return [
            source
            if all(map(operator.is_, self._acceptances[runs], self._as_measured[runs]))
            else replace(
                source,
                readers=tuple(
                    functools.partial(_accepted, reader, self._acceptances[runs]) for reader in source.readers
                ),
            )
            for source, runs in zip(self._sources, self._slices, strict=True)
        ]

    def lines(self, *, as_declared: bool = False) -> list[tuple[Run, list[Lines]]]:
        """Each run with its lines, in the coordinates of the sources' `dimensions`.

        `as_declared` has all detectors alike but the masked ones, whatever their events show.
        """
        result, acceptances = [], self._acceptances
        if as_declared:
            acceptances = [
                replace(each, efficiency=1.0 - np.isin(each.detectors.numbers, masked))
                for each, (masked, _) in zip(self._as_measured, self._declared, strict=True)
            ]
        for source, frame, runs in zip(self._sources, self._frames, self._slices, strict=True):
            projection = np.eye(3) if source.projection is None else source.projection[:3, :3].T
            for run, acceptance in zip(self._runs[runs], acceptances[runs], strict=True):
                result.append((run, list(acceptance.lines(frame, projection, source.extents))))
        return result


def _frame(source: EventSource) -> Frame:
    if source.geometries is None:
        raise UntraceableError(source.lacking)
    frame = Frame.of(source.own_dimensions, source.provenance.q_convention, source.q_unit)
    if frame is None:
        raise UntraceableError("the axes are not Q and energy transfer")
    return frame


def _geometries(source: EventSource) -> list[Geometry]:
    assert source.geometries is not None
    geometries = [each for each in source.geometries() if each and np.isfinite(each.rotations).all()]
    if len(geometries) != len(source.provenance.runs) or not geometries:
        raise UntraceableError("not every run is of direct geometry, with an incident energy and a goniometer")
    return geometries


def _sight(task: tuple[EventSource, Sequence[Geometry], Frame]) -> list[Sighting]:
    part, geometries, frame = task
    sightings = list(map(Sighting.empty, geometries))
    for chunk in part.unprojected():
        if chunk.detector is None:
            raise UntraceableError("the events do not name their detectors")
        for run, events in by_run(chunk, geometries):
            sightings[run] += Sighting.of(events, geometries[run], frame)
    return sightings


class _Place(NamedTuple):
    position: int
    """Among the runs of the tally."""
    acceptance: Acceptance


def _tally(task: tuple[EventSource, Sequence[_Place | None], Layout, bool]) -> Tally:
    part, places, layout, pixels = task
    tally = Tally(layout)
    for chunk in part.unprojected():
        for run, events in by_run(chunk, places):
            if place := places[run]:
                tally.add_events(*place, events, pixels)
    return tally


def _accepted(reader: Reader, acceptances: Sequence[Acceptance]) -> Iterator[Chunk]:
    for chunk in reader():
        for run, events in by_run(chunk, acceptances):
            yield acceptances[run].corrected(events)


def _joined(first: Screening, second: Screening) -> Screening:
    return Screening(
        flaws=[*first["flaws"], *second["flaws"]],
        by_detector=[*first["by_detector"], *second["by_detector"]],
        by_run=[*first["by_run"], *second["by_run"]],
    )
