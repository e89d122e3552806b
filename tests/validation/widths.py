"""Single evaluations with the default search: the widths, the forecast, and the search itself."""

import math

import numpy as np

from binstop import optimize
from tests.validation.truth import KINDS, case

ERROR_SHARES = (0.25, 0.5, 1.0, 2.0)
SEARCH_SHARES = (0.1, 0.2, 0.5, 1.0)
"""The paper's; here of a measurement of 2 n*, which meets the criterion halfway as the paper's does."""
FORECAST_SHARE = 0.25


def _optimize(histogram, truth, **options):
    return optimize(histogram, resolution=truth.scan.resolution, threads=1, **options)


def true_error(index, random):
    (kind, truth), share = case(index), ERROR_SHARES[index // len(KINDS) % len(ERROR_SHARES)]
    histogram = truth.scan.measure(share * truth.needed, random)
    chosen = {cost: _optimize(histogram, truth, cost=cost, seed=index).multiples for cost in ("exposure", "paper")}
    return {"kind": kind, **{cost: truth.error_ratio(each, share * truth.needed) for cost, each in chosen.items()}}


def forecast(index, random):
    """The forecast and its range, over the true factor."""
    kind, truth = case(index)
    outlook = _optimize(truth.scan.measure(FORECAST_SHARE * truth.needed, random), truth, seed=index).forecast
    return {
        "kind": kind,
        "factor": FORECAST_SHARE * (outlook.factor or math.inf),
        "low": FORECAST_SHARE * (outlook.low or 0.0),
        "high": FORECAST_SHARE * (outlook.high or math.inf),
    }


def search(index, random):
    """One measurement at growing shares. The warm start is the optimum at the share before, or at 0.05."""
    _, truth = case(index)
    counts = 2 * truth.needed
    total, counted = truth.scan.measure(0.05 * counts, random), 0.05
    earlier, rows = _optimize(total, truth, search="exhaustive"), []
    for share in SEARCH_SHARES:
        total += truth.scan.measure((share - counted) * counts, random)
        exact, counted = _optimize(total, truth, search="exhaustive"), share
        for start, widths in (("cold", ()), ("warm", earlier.widths)):
            found = _optimize(total, truth, seed=index, initial_widths=widths)
            rows.append({"share": share, "start": start, **_compare(found, exact)})
        earlier = exact
    return rows


def _compare(found, exact):
    cost = found.record.cost
    best_so_far = found.record.multiples[[cost[: count + 1].argmin() for count in range(len(cost))]]
    factors = [each.forecast_factor or math.inf for each in (found, exact)]
    return {
        "minimum": found.multiples == exact.multiples,
        "verdict": found.criterion_met == exact.criterion_met,
        "forecast": math.isclose(*factors, rel_tol=0.1),
        "evaluations": found.evaluations,
        "distance": np.linalg.norm(best_so_far - exact.multiples, axis=1).round(2).tolist(),
    }
