"""The header of a text table, among the titles and comments above its rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from binstop.core.errors import InputError
from binstop.io.tables.cells import CLOSING_COMMENT, COMMENT, DELIMITERS, IGNORED, is_number, is_value, split, trimmed
from binstop.io.tables.headings import names_a_role
from binstop.io.tables.programs import SETTING, declared_headings

_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
_WIDE_GAP = r"\s{2,}|\t"
_GAP_NOT_BEFORE_UNIT = r"\s+(?!\s|\([^,)]*\)|\[[^,\]]*\])"
_PROSE = re.compile(r"[:=]\s|\w=|(^|\s)(\d[\d./:-]*|a[nt]d?|by|for|from|is|of|on|the|to|with)(\s|$)")
_UNIT = re.compile(r"-|\([^,]*\)|\[[^,]*\]|[mµμu]?eV|[mµμun]s|THz|deg|r\.?l\.?u\.?|1/[AÅ]|[AÅ](\^?-1|⁻¹)")


class Header(NamedTuple):
    headings: list[str]
    """Empty if there is no header."""
    first_row: int
    """The index of the line where the rows start."""


def find_header(lines: Sequence[str], first_good: int, delimiter: str, widths: range) -> Header:
    """Look upwards from the first well-formed row for a line of headings, as many as one of `widths`.

    Rows that are passed on the way count as rows, so that they are reported rather than dropped.
    """
    above = [i for i in reversed(range(first_good)) if not IGNORED.match(lines[i])]
    first_row = first_good
    for i, upper in zip(above, [*above[1:], None], strict=False):
        cells = trimmed(split(lines[i], delimiter))
        if cells[1:] and cells == ["", *map(str, range(len(cells) - 1))]:  # pandas, for columns without names
            return Header(["index"] + [""] * (len(cells) - 1), i + 1)
        if upper is not None and (names := _with_units(lines[upper], cells, delimiter, widths)):
            return Header(names, i + 1)
        if headings := _headings(lines[i], delimiter, widths):
            return Header(headings, i + 1)
        if _is_damaged_row(cells, widths):
            first_row = i
        elif not any(map(is_number, cells)) and _is_meant_as_header(lines[i], cells, delimiter):
            raise _misfit(i, widths)
    return Header(_commented_headings(lines[:first_row], delimiter, widths), first_row)


def _headings(line: str, delimiter: str, widths: range) -> list[str]:
    """The line split into as many headings as there are columns, or nothing if it cannot be."""
    line = line.partition(CLOSING_COMMENT)[0]
    if delimiter == " ":
        if _PROSE.search(line) and not re.search(f'"|{_WIDE_GAP}', line.strip()):
            return []
        line, separators = line.strip(), [",", _GAP_NOT_BEFORE_UNIT, _WIDE_GAP]
    else:
        separators = [re.escape(delimiter)]
    readings = [[cell.strip(' "') for cell in re.split(gap + _OUTSIDE_BRACKETS, line)] for gap in separators]
    for cells in map(trimmed, [*readings, split(line, delimiter)]):
        if len(cells) in widths and not any(map(is_value, cells)):
            return [" ".join(cell.split()) for cell in cells]
    return []


def _with_units(upper: str, cells: list[str], delimiter: str, widths: range) -> list[str]:
    """The headings of the line above, with their units, if `cells` are a line of units."""
    names = _headings(upper, delimiter, widths)
    if len(cells) > len(names) or not any(map(_UNIT.fullmatch, cells)) or any(map(is_number, cells)):
        return []
    units = [cell.strip("()[]-") for cell in cells] + [""] * (len(names) - len(cells))
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def _is_damaged_row(cells: list[str], widths: range) -> bool:
    values = [is_value(cell) for cell in cells]
    if len(cells) in widths:
        return any(values)
    return any(values[:1]) or (len(cells) > widths[0] and values.count(False) == 1)


def _is_meant_as_header(line: str, cells: list[str], delimiter: str) -> bool:
    if _PROSE.search(line):
        return _ends_in_role(line)
    return (delimiter != " " and len(cells) > 1) or any(map(names_a_role, re.findall(r"\w+", line)))


def _ends_in_role(line: str) -> bool:
    """Ignoring such a line could turn a weight into a coordinate."""
    words = re.findall(r"\w+", re.sub(r"\(.*?\)|\[.*?\]", "", line))
    return len(words) > 1 and names_a_role(words[-1]) and not any(map(is_number, words))


def _misfit(index: int, widths: range) -> InputError:
    return InputError(
        f"line {index + 1} looks like a header, but does not fit rows of width {widths[0]}. "
        "Give each column one heading, separated like the numbers, or remove the line if it is a title."
    )


def _commented_headings(lines: Sequence[str], delimiter: str, widths: range) -> list[str]:
    """Headings in a comment, as from numpy.savetxt. Of several that fit, one with a role wins, then the last."""
    if declared := declared_headings(lines, widths):
        return declared
    comments = {
        i: re.sub(r"(?i)^\s*(columns?|fields)\s*[:=]", "", line[mark.end() :]).strip(" \t")
        for i, line in enumerate(lines)
        if (mark := COMMENT.match(line)) and re.search(r"[^\W_]", line)
    }
    comments = {i: text for i, text in comments.items() if not SETTING.match(text)}
    readings = [
        cells
        for text in reversed(comments.values())
        if not _PROSE.search(text) and (widths[0] > 1 or len(re.split(_GAP_NOT_BEFORE_UNIT, text)) == 1)
        for gap in (delimiter, *DELIMITERS)
        if (cells := _headings(text, gap, widths))
    ]
    if with_role := [cells for cells in readings if any(map(names_a_role, cells))]:
        return with_role[0]
    if comments and widths[0] > 1 and _ends_in_role(comments[max(comments)]):
        raise _misfit(max(comments), widths)
    return readings[0] if readings else []
