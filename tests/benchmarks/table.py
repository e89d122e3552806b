"""The table in the manual, in which each group of benchmarks has its own rows."""

import re

from tests.pages import fill_in, markdown_table

_HEADER = "Group", "Work", "Target", "Measured", ""


def replace_rows(page, group, rows, order):
    """Put these rows in place of the group's. Other groups keep theirs, as long as they are in `order`."""
    found = re.findall(r"^\| `([\w-]+)` \| (.*) \|$", _block(page), re.MULTILINE)
    kept = [(name, rest) for name, rest in found if name != group and name in order]
    merged = sorted([*kept, *((group, *row) for row in rows)], key=lambda row: order.index(row[0]))
    fill_in(page, {"ratios": markdown_table(_HEADER, [(f"`{name}`", *rest) for name, *rest in merged])})


def _block(page):
    return page.read_text(encoding="utf-8").partition("<!-- ratios -->")[2].partition("<!-- end -->")[0]
