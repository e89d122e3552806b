"""A summary as plain text, for a terminal or a log."""

import textwrap
from collections.abc import Sequence

from binstop.report import wording
from binstop.report.summary import Summary

_WIDTH = 110


def describe(summary: Summary) -> str:
    decision, reason = wording.headline(summary)
    header = ("axis", "best width", "resolution" if summary["resolution"] else "", "")
    sentences = [wording.facts(summary), wording.forecast_sentence(summary), *summary["notes"]]
    sections = [
        f"{decision}   {printable(reason)}",
        table([header, *wording.axis_rows(summary)]),
        *(
            paragraph(f"{check['name']} ({wording.check_status(summary, check)}): {check['message']}")
            for check in summary["checks"]
        ),
        "\n".join(paragraph(sentence) for sentence in sentences if sentence),
        "To bin this way:\n"
        f"  MDNorm: {wording.call_arguments(summary['mdnorm'])}\n"
        f"  BinMD:  {wording.call_arguments(summary['binmd'])}",
    ]
    return "\n\n".join(sections)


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
