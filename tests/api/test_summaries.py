"""Results as text and as HTML."""

from xml.etree import ElementTree

import numpy as np

import kelley


def cells(result):
    """Parsing also shows that the markup is well formed."""
    root = ElementTree.fromstring(result._repr_html_())
    assert {node.tag for node in root.iter()} <= {"div", "p", "strong", "table", "tr", "td", "th"}
    return [[cell.text for cell in row] for row in root.iter("tr")]


def lines(result):
    return [line.split() for line in str(result).splitlines()]


def test_a_result_shows_its_numbers_and_first_variables():
    result = kelley.solve(kelley.Problem(np.ones(12), lower=np.arange(12)))
    assert str(result).startswith(f"optimal: {result.message}\n")
    assert str(result).endswith("... and 2 more")
    for rows in lines(result), cells(result):
        assert ["objective", "66"] in rows
        assert ["x[9]", "9"] in rows
        assert ["x[10]", "10"] not in rows


def test_a_result_without_a_point():
    result = kelley.solve(kelley.Problem([1], lower=1, A=[1], row_upper=0))
    assert str(result).startswith("infeasible: ")
    for rows in lines(result), cells(result):
        assert not {"objective", "variable"} & {row[0] for row in rows}


def test_names_are_escaped():
    names = ["<b>a</b> & b", "red\x1b[31m\nline", "é" * 100]
    result = kelley.solve(kelley.Problem([1, 1, 1], lower=0, variable_names=names))
    result.message = "<i>"
    shown = [names[0], r"red\x1b[31m\nline", "é" * 37 + "..."]
    assert [row[0] for row in cells(result)[-3:]] == shown
    assert [line.strip(" 0") for line in str(result).splitlines()[-3:]] == shown


def test_a_batch_counts_its_statuses():
    c = np.arange(15.0)[:, None]
    c[1], c[2] = np.nan, -1
    out = kelley.solve_batch(kelley.Batch(c, lower=1))
    assert str(out).startswith("batch of 15 problems\n")
    for rows in lines(out), cells(out):
        for row in ["optimal", "13"], ["unbounded", "1"], ["1", "invalid", "-", "-"]:
            assert row in rows
    assert ["objective", "-1 to 14"] in cells(out)
    assert str(out[1]).startswith("invalid: c[0]")


def test_an_empty_batch():
    out = kelley.solve_batch([])
    assert (str(out), cells(out)) == ("batch of 0 problems", [])
