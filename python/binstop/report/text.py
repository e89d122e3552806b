"""A summary as plain text, for a terminal or a log."""

import shlex
import textwrap
from collections.abc import Sequence

from binstop.report import wording
from binstop.report.summary import Summary
from binstop.resolution.estimate import INTEGRATED, Estimate, as_option

_WIDTH = 110


def describe(summary: Summary) -> str:
    decision, reason = wording.headline(summary)
    header = ("axis", "best width", "resolution" if summary["resolution"] else "", "")
    sentences = [wording.facts(summary), wording.forecast_sentence(summary), *summary["notes"]]
    sections = [
        f"{decision}   {printable(reason)}",
        table([header, *wording.axis_rows(summary)]),
        _features(summary),
        *(
            paragraph(f"{check['name']} ({wording.check_status(summary, check)}): {check['message']}")
            for check in summary["checks"]
        ),
        "\n".join(paragraph(flaw["message"]) for flaw in summary.get("left_out", ())),
        _map(summary),
        "\n".join(paragraph(sentence) for sentence in sentences if sentence),
        ""
        if summary["resolution"]
        else describe_estimates([Estimate(**each) for each in summary.get("resolution_estimate", ())]),
        "To bin this way:\n"
        f"  MDNorm: {wording.call_arguments(summary['mdnorm'])}\n"
        f"  BinMD:  {wording.call_arguments(summary['binmd'])}",
    ]
    return "\n\n".join(filter(None, sections))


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


def _features(summary: Summary) -> str:
    rows = wording.feature_rows(summary)
    return table([("feature", "best widths", ""), *rows]) if rows else ""


def _map(summary: Summary) -> str:
    lacking = [(f"  --feature {shlex.quote(feature)}", need) for feature, need in wording.lacking_places(summary)]
    return "\n".join(filter(None, [paragraph(wording.map_sentence(summary)), table(lacking)]))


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
