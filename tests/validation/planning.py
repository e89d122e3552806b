"""The forecast, the time to a stop, the time per angle and the choice of angles, against what then happens."""

import math

import numpy as np

from tests.pages import markdown_table
from tests.validation import forecasts
from tests.validation.forecasts import INSTRUMENTS, ORDERS
from tests.validation.tables import column, fraction, rate, targets, where

TRIALS = {
    forecasts.first_crossing: 400,
    forecasts.time_to_stop: 100,
    forecasts.time_per_angle: 90,
    forecasts.chosen_angles: 200,
}


def _values(rows, key, unknown=math.inf):
    return np.array([unknown if row[key] is None else row[key] for row in rows])


def _within(ratios, factor):
    return np.abs(np.log(ratios)) <= math.log(factor) + 1e-9


def _holds(rows, low, high, truth=1.0):
    return (_values(rows, low, 0.0) <= truth + 1e-9) & (_values(rows, high) >= truth - 1e-9)


def _promised(rows):
    return _values(rows, "seconds") / column(rows, "taken")


def _paced(rows):
    return _within(_values(rows, "seconds"), 2)


def _lines(rows, instrument):
    firsts, stops, _, angles = (where(rows[part.__name__], instrument=instrument) for part in TRIALS)
    *held, _ = rate("Its 90% range holds the truth", flags := _holds(firsts, "low", "high"), least=0.87)
    yield rate("Forecast from n\\*/4 within a factor of 2", _within(column(firsts, "factor"), 2), least=0.92)
    yield held[0], "87% to 95%", held[2], 0.87 <= flags.mean() <= 0.95
    yield rate("Time left from n\\*/2 within a factor of 1.5", _within(_promised(stops), 1.5), least=0.8)
    yield rate("Time at the advised angles within a factor of 1.5", _within(_promised(angles), 1.5), least=0.8)


def _details(rows, instrument):
    firsts, stops, paces, angles = (where(rows[part.__name__], instrument=instrument) for part in TRIALS)
    told = [row for row in paces if row["seconds"]]
    saved = 1 - column(angles, "taken") / column(angles, "in_passes")
    return {
        "Median forecast over the truth": f"{np.median(column(firsts, 'factor')):.2f}",
        "The same for the measured lines alone": f"{np.median(column(firsts, 'plain')):.2f}",
        "Those within a factor of 2": fraction(_within(column(firsts, "plain"), 2)),
        "The range of the time left holds the stop": fraction(
            _holds(stops, "low_seconds", "high_seconds", column(stops, "taken"))
        ),
        **{
            f"Time per angle within a factor of 2: {order}": fraction(_paced(where(paces, order=order)))
            for order in ORDERS
        },
        "Time per angle: cannot tell": f"{len(paces) - len(told)} of {len(paces)}",
        "Its range holds the truth": fraction(_holds(told, "low_seconds", "high_seconds")),
        "It is under half the truth": fraction(column(told, "seconds") < 0.5),
        "Share of the angles advised": f"{np.median(column(angles, 'angles')):.0%}",
        "Median share of the time left that they save": f"{np.median(saved):.0%}",
    }


def tables(rows):
    by_figure = zip(*(_lines(rows, instrument) for instrument in INSTRUMENTS), strict=True)
    lines = [
        (f"{figure} (`{instrument}`)", *rest)
        for each in by_figure
        for instrument, (figure, *rest) in zip(INSTRUMENTS, each, strict=True)
    ]
    lines.append(rate("Time per angle within a factor of 2", _paced(rows["time_per_angle"]), least=0.8))
    details = [_details(rows, instrument) for instrument in INSTRUMENTS]
    return {
        "planning-targets": targets(lines),
        "planning-details": markdown_table(
            ("", *(f"`{each}`" for each in INSTRUMENTS)),
            [(key, *(each[key] for each in details)) for key in details[0]],
        ),
    }
