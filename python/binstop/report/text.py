"""A summary as plain text, for a terminal or a log."""

import shlex
import textwrap
from collections.abc import Iterable, Sequence

from binstop.report import advice, wording
from binstop.report.summary import Summary
from binstop.resolution.estimate import INTEGRATED, Estimate, as_option

_WIDTH = 110


def describe(summary: Summary) -> str:
    """The answer, the widths that it comes from, what to do, and last the small print."""
    decision, reason = wording.headline(summary)
    features = wording.feature_rows(summary)
    sections = [
        f"{decision}   {printable(reason)}",
        table([("feature", "best widths", ""), *features]) if features else "",
        table([wording.axis_header(summary), *wording.axis_rows(summary)]),
        *(_check(summary, check) for check in wording.blocking_checks(summary)),
        describe_estimates(estimates_of(summary)),
        _lines([wording.forecast_sentence(summary), *advice.sentences(summary)]),
        _map(summary),
        *(_check(summary, check) for check in wording.other_checks(summary)),
        _lines(flaw["message"] for flaw in summary.get("left_out", ())),
        _lines([wording.facts(summary), *summary["notes"]]),
        _binning(summary),
    ]
    return "\n\n".join(filter(None, sections))


def estimates_of(summary: Summary) -> list[Estimate]:
    """Those to offer: none once a resolution is given."""
    return [] if summary["resolution"] else [Estimate(**each) for each in summary.get("resolution_estimate", ())]


def describe_estimates(estimates: Sequence[Estimate]) -> str:
    """The option to paste, then each basis once, after the axes that share it."""
    needed = [estimate for estimate in estimates if estimate.basis != INTEGRATED]
    if not needed:
        return ""
    option, missing = as_option(estimates), [estimate.axis for estimate in needed if estimate.value is None]
    if not option:
        lines = ["There is no estimate of the resolution."]
    else:
        rest = f" (add {', '.join(missing)} yourself)" if missing else ""
        lines = [printable(f"Estimated resolution{rest}:"), f"  --resolution {shlex.quote(printable(option))}"]
    for basis in dict.fromkeys(estimate.basis for estimate in needed):
        lines.append(paragraph(f"{', '.join(each.axis for each in needed if each.basis == basis)}: {basis}"))
    return "\n".join(lines)


def _check(summary: Summary, check: Summary) -> str:
    return paragraph(f"{check['name']} ({wording.check_status(summary, check)}): {check['message']}")


def _map(summary: Summary) -> str:
    sentence, lacking = paragraph(wording.map_sentence(summary)), wording.lacking_places(summary)
    if not lacking:
        return sentence
    return "\n".join([sentence, wording.TO_WAIT_FOR_A_PLACE, textwrap.indent(table(lacking), "  ")])


def _binning(summary: Summary) -> str:
    calls = [f"  {name + ':':7} {arguments}" for name, arguments in wording.binning_calls(summary).items()]
    return "\n".join(["To bin this way:", *calls]) if calls else ""


def _lines(sentences: Iterable[str]) -> str:
    return "\n".join(map(paragraph, filter(None, sentences)))


def table(rows: Sequence[Sequence[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def paragraph(text: str) -> str:
    return textwrap.fill(
        printable(text), _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def printable(text: str) -> str:
    """Names come from files, and must not be able to steer a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
