from tests.benchmarks.table import replace_rows


def test_a_group_rewrites_only_its_own_rows(tmp_path):
    page, order = tmp_path / "page.md", ["start-up", "tiles"]
    page.write_text("Before\n<!-- ratios -->\n<!-- end -->\nAfter\n")
    replace_rows(page, "tiles", [("Wide", "", "3 s", "")], order)
    replace_rows(page, "start-up", [("Old", "", "9 s", ""), ("Older", "", "8 s", "")], order)
    replace_rows(page, "start-up", [("Help", "1 s", "0.2 s", "met")], order)
    assert page.read_text().splitlines()[4:] == [
        "| `start-up` | Help | 1 s | 0.2 s | met |",
        "| `tiles` | Wide |  | 3 s |  |",
        "<!-- end -->",
        "After",
    ]
