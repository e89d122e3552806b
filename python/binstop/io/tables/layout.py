"""How a text table is written, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from binstop.core.errors import InputError
from binstop.io.tables import programs
from binstop.io.tables.cells import DELIMITERS, IGNORED, is_number, narrowed, split, trimmed
from binstop.io.tables.encoding import find_encoding
from binstop.io.tables.header import find_header
from binstop.io.tables.source import not_a_table

_SAMPLE_CHARACTERS = 1 << 20
_SAMPLE_ROWS = 500

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_COMMA_BETWEEN_DIGITS = re.compile(r"\s*[-+−]?\d+,\d+([eE][-+]?\d+)?\s*")
_VECTOR = re.compile(r"\[[-+\d.,]+\]")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    """All that is needed to parse a text table."""

    encoding: str
    delimiter: str
    """One of `DELIMITERS`."""
    decimal: str
    """The decimal mark: a point or a comma."""
    headings: tuple[str, ...]
    """One for each column; "" where it has none."""
    skipped: int
    """The number of lines above the rows."""
    padded: bool
    """Whether rows end in empty cells beyond the last column."""
    weight: int | None = None
    """The column that the program which wrote the file means as the weight, though its heading does not say so."""
    labels: tuple[str, ...] = ()
    """Without headings: what comments call the axes and, last, the intensity. They do not say which column is which."""


def find_layout(path: Path) -> Layout:
    """Raises `InputError` if the file is no table, or can be read in two ways."""
    encoding = find_encoding(path)
    lines = _first_lines(path, encoding)
    programs.refuse_matrices(lines)
    lines = programs.without_preamble(lines)
    sample = [i for i, line in enumerate(lines) if not IGNORED.match(line)][:_SAMPLE_ROWS]
    delimiter = _delimiter(lines, sample)
    rows = {i: split(lines[i], delimiter) for i in sample}

    # The commonest arrangement of numbers tells rows from titles.
    numeric = {i: tuple(j for j, cell in enumerate(cells) if is_number(cell)) for i, cells in rows.items()}
    typical = Counter(numeric[i] for i in reversed(sample) if numeric[i]).most_common(1)[0][0]
    good = [i for i in sample if numeric[i] == typical]
    filled = Counter(len(trimmed(rows[i])) for i in good).most_common(1)[0][0]
    width = Counter(len(rows[i]) for i in good).most_common(1)[0][0]
    headings, first_row = find_header(lines, good[0], delimiter, range(filled, width + 1))
    labels = () if headings else programs.axis_labels(lines[:first_row], filled)

    body = {i: cells for i, cells in rows.items() if i >= first_row}
    if 2 * sum(bool(numeric[i]) for i in body) < len(body) or (not headings and 2 * len(typical) < filled):
        raise not_a_table("it is mostly words")
    if not headings:
        _refuse_numbered_columns(body)
    headings += [""] * (filled - len(headings))
    decimal, weight = _decimal(body, delimiter), programs.ray_weight(lines[:first_row], headings)
    return Layout(encoding, delimiter, decimal, tuple(headings), first_row, width > len(headings), weight, labels)


def _first_lines(path: Path, encoding: str) -> list[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        text = file.read(_SAMPLE_CHARACTERS)
    if _CONTROL.search(text[: text.find("\n", 1024)]):
        raise not_a_table("it is binary or compressed")
    lines = [narrowed(line) for line in text.lstrip("\ufeff").split("\n")]
    return lines if len(text) < _SAMPLE_CHARACTERS else lines[:-1]


def _delimiter(lines: Sequence[str], sample: Sequence[int]) -> str:
    """Each line votes, with one vote for each number in it. Later lines win a tie, as titles come first."""
    votes: Counter[str] = Counter()
    for i in reversed(sample):
        delimiter, numbers = _vote(lines[i])
        votes[delimiter] += numbers
    if not votes.total():
        raise not_a_table("it has no rows of numbers")
    winner = votes.most_common(1)[0][0]
    rows = [i for i in sample if any(map(is_number, split(lines[i], ",")))]
    if winner == "," and all(_COMMA_BETWEEN_DIGITS.fullmatch(lines[i]) or lines[i].strip("- ").isdigit() for i in rows):
        return _comma_or_decimal(lines, rows[0])
    return winner


def _vote(line: str) -> tuple[str, int]:
    """The first delimiter that sets numbers apart and leaves none joined by another, and how many there are."""
    second_best = (" ", 0)
    line = _VECTOR.sub("[]", line)
    for delimiter in DELIMITERS:
        cells = split(line, delimiter)
        numbers = sum(map(is_number, cells))
        if numbers and (len(cells) > 1 or delimiter == " "):
            if not any(map(_is_several_numbers, cells)):
                return delimiter, numbers
            second_best = second_best if second_best[1] else (delimiter, numbers)
    return second_best


def _is_several_numbers(cell: str) -> bool:
    return not is_number(cell) and all(map(is_number, re.split(r"[ \t,;|]+", cell.rstrip(",;|"))))


def _comma_or_decimal(lines: Sequence[str], first: int) -> str:
    """Rows like 4,37 are two whole numbers or one with a decimal comma. Only a header can tell."""
    if len(find_header(lines, first, ",", range(1, 3)).headings) == 2:
        return ","
    names = find_header(lines, first, " ", range(1, 2)).headings
    if names and len(re.sub(r"\s*[(\[].*", "", names[0]).split()) <= 1:
        return " "
    raise InputError(
        f"line {first + 1}: '{lines[first].strip()}' may be two numbers, or one with a decimal comma. "
        "Put a header above the rows: x,y for two columns, or x for one."
    )


def _decimal(body: dict[int, list[str]], delimiter: str) -> str:
    numbers = [(i, cell) for i, cells in body.items() for cell in cells if is_number(cell)]
    commas = [(i, cell) for i, cell in numbers if "," in cell]
    if len(commas) <= sum("." in cell for _, cell in numbers):
        return "."
    if delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"line {commas[0][0] + 1}: the comma in '{commas[0][1]}' may mark decimals or thousands. "
            "Save the table with decimal points and without thousands separators."
        )
    return ","


def _refuse_numbered_columns(body: dict[int, list[str]]) -> None:
    """Above rows of fractions, 0,1,2 is probably what pandas writes for columns without names."""
    (line, first), *rest = body.items()
    fractions = [re.search("[.,eE]", cell) for _, cells in rest for cell in cells]
    if first == list(map(str, range(len(first)))) and fractions and all(fractions):
        raise InputError(
            f"line {line + 1} may number the columns or be an event. "
            "Replace it with a header of names, or put one above it if it is an event."
        )
