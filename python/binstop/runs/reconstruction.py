"""Each run's acceptance, from what its file says and what its events show."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.runs.acceptance import Acceptance
from binstop.runs.geometry import Detectors, Geometry
from binstop.runs.logs import SAME_ENERGY
from binstop.runs.provenance import Run, lengths_of
from binstop.runs.sighting import Sighting
from binstop.runs.silence import at_known_places, dead, filled_in, in_groups
from binstop.runs.solid_angles import solid_angles

_SAME_PLACE = 0.01
"""In radians: about a pixel."""
_MISFIT_SHARE = 0.05
_ENERGY_GAP = 20.0
"""Logs overstate the energy range if this many more events would be due, at the mean rate, beyond the last one."""
_FAINT_END = 0.02
"""The ends of the range may be this much fainter than the mean, which the elastic line rules."""


class UntraceableError(Exception):
    """The message says what the data lack."""


class Observed(NamedTuple):
    run: Run
    geometry: Geometry
    sighting: Sighting | None
    """None for detector pixels that have a table: their rows say all."""


def acceptances(observed: Sequence[Observed]) -> list[Acceptance]:
    for each in observed:
        if each.sighting and each.sighting.misfits > _MISFIT_SHARE * each.sighting.poses.sum():
            raise UntraceableError(
                f"the events of {'run ' + each.run.number if each.run.number else 'a run'} do not fit its goniometer "
                "and incident energy, as when the sample turned during the run and that was not recorded"
            )
    result, lengths = {}, lengths_of([each.run for each in observed])
    for members in _settings(observed):
        setting = [observed[index] for index in members]
        for index, acceptance in zip(members, _of_setting(setting, lengths[members]), strict=True):
            result[index] = acceptance
    return [result[index] for index in range(len(observed))]


def _settings(observed: Sequence[Observed]) -> list[list[int]]:
    """Runs with one incident energy and the detectors in one place. Some instruments move them between runs."""
    settings: list[list[int]] = []
    for index in sorted(range(len(observed)), key=lambda index: -len(_known(observed[index]).numbers)):
        members = next((each for each in settings if _alike(observed[each[0]], observed[index])), None)
        if members is None:
            settings.append(members := [])
        members.append(index)
    return [sorted(members) for members in settings]


def _known(run: Observed) -> Detectors:
    if run.sighting is None:
        assert run.geometry.detectors is not None
        return run.geometry.detectors
    return Detectors(run.sighting.numbers, run.sighting.directions)


def _alike(first: Observed, second: Observed) -> bool:
    energies = first.geometry.incident_energy, second.geometry.incident_energy
    if not math.isclose(*energies, rel_tol=SAME_ENERGY):
        return False
    if first.sighting is None and not np.array_equal(_known(first).numbers, _known(second).numbers):
        return False
    return _distance(_known(first), _known(second)) < _SAME_PLACE


def _distance(first: Detectors, second: Detectors) -> float:
    """The usual difference in scattering angle of the detectors that both have, which holds for powders too."""
    _, ours, theirs = np.intersect1d(first.numbers, second.numbers, assume_unique=True, return_indices=True)
    apart = np.abs(first.polar[ours] - second.polar[theirs])
    mirrored = first.directions[ours, 0] * second.directions[theirs, 0] < 0
    sides = first.directions[:, 1].any() and second.directions[:, 1].any()
    return float(np.median(apart + (sides and mirrored))) if len(ours) else 0.0


def _of_setting(runs: Sequence[Observed], lengths: Floats) -> list[Acceptance]:
    sightings = [run.sighting for run in runs if run.sighting]
    together = functools.reduce(operator.add, sightings) if sightings else None
    table = runs[0].geometry.detectors
    detectors = _detectors(table, together)
    counts = _counts(detectors, together)
    masks = [np.isin(detectors.numbers, run.geometry.masked) for run in runs]
    live = ~np.logical_and.reduce(masks) | (counts > 0)
    grouped = np.zeros_like(live)
    grouped[live] = in_groups(counts[live])
    live[live] = ~dead(counts[live]) & ~grouped[live]
    solid_angle = solid_angles(detectors, _counts(detectors, together, weighted=True))

    is_listed = table is not None and np.array_equal(table.numbers, detectors.numbers)
    known = np.ones_like(live) if is_listed else at_known_places(detectors, counts)

    result = []
    for run, length, masked in zip(runs, lengths, masks, strict=True):
        counts = _counts(detectors, run.sighting)
        own = live & (~masked | (counts > 0))
        own[own] = ~dead(counts[own], len(runs))
        poses = (
            run.sighting.poses if run.sighting and run.sighting.poses.any() else np.ones(len(run.geometry.rotations))
        )
        low, high = _energy_range(run.geometry, detectors, together)
        result.append(
            Acceptance(
                incident_energy=run.geometry.incident_energy,
                rotations=run.geometry.rotations,
                charges=length * poses / poses.sum(),
                detectors=detectors,
                efficiency=own * solid_angle,
                silent=~own & ~masked & ~grouped & known,
                low=low,
                high=high,
            )
        )
    return result


def _detectors(table: Detectors | None, sighting: Sighting | None) -> Detectors:
    """The table, unless the events contradict it. A group of pixels lies where its events say, beside its first."""
    if sighting is None or not len(sighting.numbers):
        if table is None:
            raise UntraceableError("a run has neither events nor a table of its detectors")
        return table
    seen = Detectors(sighting.numbers, sighting.directions)
    if table is None or not np.isin(seen.numbers, table.numbers).all() or _distance(table, seen) > 3 * _SAME_PLACE:
        return filled_in(seen)
    # Events that are spread over their pixel show its centre less well than the table does.
    if _distance(table, seen) < 1e-5 or sighting.spread > 1e-7 or not seen.directions[:, 1].any():
        return table
    directions = table.directions.copy()
    directions[np.searchsorted(table.numbers, seen.numbers)] = seen.directions
    return Detectors(table.numbers, directions, table.distances)


def _counts(detectors: Detectors, sighting: Sighting | None, *, weighted: bool = False) -> Floats:
    counts = np.zeros(len(detectors.numbers))
    if sighting:
        counts[np.searchsorted(detectors.numbers, sighting.numbers)] = sighting.sums[:, int(weighted)]
    return counts


def _energy_range(geometry: Geometry, detectors: Detectors, sighting: Sighting | None) -> tuple[Floats, Floats]:
    """The logs' range, cut back to the events' where those end well before it."""
    limits = geometry.energy_range or (-math.inf, math.inf)
    low, high = (each if np.size(each) in (1, len(detectors.numbers)) else np.median(each) for each in limits)
    if sighting and len(sighting.numbers):
        lowest, highest = float(sighting.lowest), float(sighting.highest)
        margin = _ENERGY_GAP / _FAINT_END * (highest - lowest) / sighting.counts.sum()
        if lowest - margin > np.min(low) or lowest < np.min(low) - margin:
            low = lowest
        if highest + margin < np.max(high) or highest > np.max(high) + margin:
            high = highest
    return np.broadcast_to(low, len(detectors.numbers)), np.broadcast_to(high, len(detectors.numbers))
