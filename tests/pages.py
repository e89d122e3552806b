"""Put measured tables into the manual's pages."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
MARKS = {True: "met", False: "**missed**", None: ""}


def markdown_table(header, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def fill_in(page, blocks):
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        text = f"{text[: found.start(1)]}{block}\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")
