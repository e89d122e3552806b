"""The lines, cells and numbers of a text table."""

import csv
import re

DELIMITERS = ("\t", ";", "|", ",", " ")
"""In order of precedence. A space stands for any run of white space."""

# What a spreadsheet writes for a failed formula starts with "#" too, but it is a bad value.
_FAILED = r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)"
COMMENT = re.compile(rf'[\s\ufeff]*"?(?!{_FAILED})(?:[#%!]+|//)')
CLOSING_COMMENT = " # "
IGNORED = re.compile(rf'[\s,;|"\x1a\ufeff]*$|[\s|+]*[-=_]{{3}}[-=_\s|+]*$|Finished at \d|{COMMENT.pattern}')
"""A line that is no row: empty, a ruled line, the last line of a scan at the ILL, or a comment."""

_NUMBER = re.compile(r"[-+−]?(?:(?:\d+(?:\.\d*)?|[.,]\d+|\d+,\d+)(?:[ed][-+−]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_BAD_VALUE = re.compile(rf"n/?a|null|none|{_FAILED}|[-+−]?\d*[.,]\d.*|[\W\d]*\d[\W\d]*", re.IGNORECASE)
_MISSING = re.compile(rf"|-+|n/?a|null|none|masked|{_FAILED}|-?nan\(\w*\)|-?1[.,]#(?:QNAN|IND|INF)0*", re.IGNORECASE)
_FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_PYTHON = str.maketrans(",−dD", ".-ee")


def narrowed(line: str) -> str:
    """With ASCII for the full-width digits, letters and brackets of a Japanese keyboard."""
    return line if line.isascii() else line.translate(_FROM_FULL_WIDTH)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a row, without quotes, padding and a closing comment."""
    line = narrowed(line).partition(CLOSING_COMMENT)[0].strip("\ufeff\x1a\n")
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or a missing or mistyped one, and so cannot be a heading."""
    return is_number(cell) or (_BAD_VALUE.fullmatch(cell) is not None and cell[0] not in "[(")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds what some program writes for NaN."""
    return _MISSING.fullmatch(cell) is not None


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell; None unless it is a number with this decimal mark or none."""
    other_mark = "," if decimal == "." else "."
    return float(cell.translate(_TO_PYTHON)) if is_number(cell) and other_mark not in cell else None
