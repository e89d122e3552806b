"""What particular programs write above their numbers."""

import re
from collections.abc import Sequence

from binstop.core.errors import InputError
from binstop.io.tables.cells import COMMENT

SETTING = re.compile(r"\w[\w ]*:|Data \[.*\] \w+:")
"""A comment such as "Y unit:counts", which is no header even if it has a word for each column."""

_LIST = re.compile(r"(?:variables\s*:|col_headers\s*=|Columns\s)\s*(.*)")
_BRACKETED = re.compile(r"\(((?:[^()]|\([^()]*\))+)\)\s*")
_LABEL = re.compile(r"([xyz])[ _]?(label|units?)\s*[:=]\s*(.*)", re.IGNORECASE)
_MATRICES = {
    r"###\s*(Phi Grid|S\(Phi,w\)|Errors$)": (
        "an SPE file: one run, by detector, without the detectors' directions. In Mantid, use LoadSPE, then "
        "LoadInstrument and SaveNXSPE with Efixed and Psi; or in Horace, gen_sqw with the instrument's .par file"
    ),
    r"#\s*type:\s*array_2d": (
        "a McStas image, with a matrix each of intensities, errors and rays. Record events with Monitor_nD's "
        "option 'list all', or save one cell a row: x, y, intensity, error"
    ),
    r"(?i)#\s*Group\s+0\s*$": (
        "a grouped file of DAVE, with a block for each spectrum. Save one cell a row, as in an .iexy file; or in "
        "Mantid, use LoadDaveGrp, ConvertToMD and SaveMD"
    ),
}


def refuse_matrices(lines: Sequence[str]) -> None:
    """Name the formats that look like tables, but whose rows are neither events nor cells."""
    comments = [line.strip() for line in lines if line.lstrip().startswith("#")]
    if any(re.match(r"#\s*Format:.* list", line) for line in comments):  # McStas calls its lists arrays too.
        return
    for pattern, description in _MATRICES.items():
        if any(re.match(pattern, line) for line in comments):
            raise InputError(f"it is {description}.")


def without_preamble(lines: Sequence[str]) -> list[str]:
    """With empty lines for the settings of a triple-axis scan in the ILL's format, which are full of numbers."""
    count = next((i + 1 for i, line in enumerate(lines) if line.strip() == "DATA_:"), 0)
    return [""] * count + list(lines[count:])


def declared_headings(lines: Sequence[str], widths: range) -> list[str]:
    """The headings in the comments of McStas, SPICE, ICE or MSlice, if there is one for each column."""
    comments = _comments(lines)
    for text, following in reversed(list(zip(comments, [*comments[1:], ""], strict=False))):
        headings: list[str] = []
        if listed := _LIST.fullmatch(text):
            headings = (listed[1] or following).split()
        elif not _BRACKETED.sub("", text):
            headings = [_without_tex(heading) for heading in _BRACKETED.findall(text)]
        if len(headings) in widths:
            return headings
    return []


def axis_labels(lines: Sequence[str], width: int) -> tuple[str, ...]:
    """From comments such as "X label:" and "X unit:", if they cover all columns but perhaps the error."""
    found = {
        (match[1].lower(), match[2][0].lower()): match[3] for match in map(_LABEL.fullmatch, _comments(lines)) if match
    }
    labels = tuple(
        f"{label} ({unit})" if (unit := found.get((axis, "u"))) else label
        for axis in "xyz"
        if (label := found.get((axis, "l")))
    )
    return labels if len(labels) > 1 and width - len(labels) in (0, 1) else ()


def ray_weight(lines: Sequence[str], headings: Sequence[str]) -> int | None:
    """In a list from McStas, p is the weight of a ray."""
    listed = "p" in headings and any(re.match(r"variables\s*:|Format:\s*Mc", text) for text in _comments(lines))
    return headings.index("p") if listed else None


def _comments(lines: Sequence[str]) -> list[str]:
    return [line[mark.end() :].strip() for line in lines if (mark := COMMENT.match(line))]


def _without_tex(heading: str) -> str:
    return re.sub(r"\\mathrm|[${}\\]", "", heading.replace(r"\AA", "Å")).strip()
