"""Every check of one evaluation, in the order in which they are shown. Each takes the findings, and gives a `Check` or
None. Those that need the history are in `stopping`."""

from binstop.verdict.checks import brightness, chance, errors, grid, runs, structure
from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Findings

_CHECKS = (
    runs.mixed_conditions,
    runs.repeated_runs,
    runs.no_normalization,
    runs.instrument_flaws,
    errors.noise_mismatch,
    brightness.elastic_line,
    grid.discrete_axis,
    chance.no_structure,
    chance.chance_win,
    chance.search_unfinished,
    grid.flat_axis,
    grid.grid_too_coarse,
    brightness.bright_spots,
    structure.unresolved_structure,
)


def run_checks(findings: Findings) -> tuple[Check, ...]:
    return tuple(filter(None, (check(findings) for check in _CHECKS)))
