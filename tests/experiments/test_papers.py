import collections
import functools

import pytest

from maint_experiments.papers import PAPERS, reproduce
from maint_experiments.papers.result import compare

pytestmark = pytest.mark.slow

results = functools.cache(reproduce)


@pytest.mark.parametrize("paper", PAPERS)
def test_nothing_mismatches_and_each_excuse_has_a_reason(paper):
    assert [r.item for r in results(paper) if r.status == "mismatch"] == []
    assert all(bool(r.reason) == (r.status == "explained") for r in results(paper))
    assert len({r.item for r in results(paper)}) == len(results(paper))


def test_leppinen_s_tables_are_covered_cell_by_cell():
    cells = collections.Counter(r.table.split(",")[0] for r in results("leppinen"))
    sizes = {"3.2": 6, "3.3": 18, "3.4": 24, "4.1": 12, "4.2": 12, "4.3": 6, "4.4": 144, "4.5": 6}
    sizes |= {"5.3": 126, "5.4": 138, "5.5": 185, "5.6": 24, "5.7": 96, "5.8": 96, "5.9": 96}
    assert {name: cells[f"Table {name}"] for name in sizes} == sizes
    explained = {r.table.split(",")[0] for r in results("leppinen") if r.status == "explained"}
    assert explained == {"Table 5.4", "Table 5.8"}


@pytest.mark.parametrize(("table", "within"), [("Table 5.6", 0.015), ("Table 5.7", 0.025)])
def test_exact_values_lie_close_to_leppinen_s_simulated_means(table, within):
    cells = [r for r in results("leppinen") if r.table.startswith(table)]
    assert max(abs(r.published - r.computed) for r in cells) < within


def test_a_figure_off_by_a_digit_is_a_mismatch():
    where = "table", "row", "column"
    assert compare(where, 223.84, 223.8377, 2).status == "match"
    assert compare(where, 223.84, 223.8349, 2).unless(False, "unverified").status == "mismatch"
