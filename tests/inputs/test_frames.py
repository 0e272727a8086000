"""Frames of polars and pyarrow give what the same frame of pandas gives."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import DataError, apply, cur, gcur, select
from rsvdcur_cli.inputs.objects import as_input

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

NAMES = list("abcdef")
MAKERS = {"polars": pl.DataFrame, "table": pa.table, "batch": pa.record_batch}


@pytest.fixture(params=MAKERS)
def make(request):
    """A function from a dictionary of columns to a frame."""
    return MAKERS[request.param]


@pytest.fixture
def A(rng):
    return rng.standard_normal((30, 3)) @ rng.standard_normal((3, 6))


def columns_of(A, names=NAMES):
    return {name: A[:, NAMES.index(name)].tolist() for name in names}


@pytest.mark.filterwarnings("ignore:The data are in another order")
def test_apply_finds_the_columns_in_any_order(make, A):
    result = select(make(columns_of(A)), rank=3, keep=["e"])
    picks = result.report["labels"]["cols"]
    assert picks[0] == "e"
    for names in (NAMES[::-1], picks[::-1]):
        np.testing.assert_allclose(apply(result, make(columns_of(A, names))), A, atol=1e-9)
    with pytest.raises(DataError, match="'e'"):
        apply(result, make(columns_of(A, "abcdf")))


def test_text_dates_and_nulls_are_as_in_pandas(make):
    columns = {
        "real": [0.5, None, 2.0],
        "whole": [1, None, 3],
        "flag": [True, False, True],
        "maybe": [True, None, False],
        "price": [Decimal("1.10"), None, Decimal("2.25")],
        "nothing": [None] * 3,
        "word": ["x", None, "ø"],
        "digits": ["1", "2", "3"],
        "typo": ["1", "2", "3a"],
        "day": [pd.Timestamp("2001-02-03").date(), None, pd.Timestamp("2001-02-05").date()],
        "moment": [*pd.date_range("2001-02-03", periods=2, freq="100ms").to_pydatetime(), None],
    }
    ours, expected = as_input(make(columns)), as_input(pd.DataFrame(columns))
    np.testing.assert_array_equal(ours.data, expected.data, strict=True)
    assert list(ours.column_labels) == list(columns) and ours.declares_gaps
    assert ours.text.keys() == expected.text.keys() == set(range(6, 11))
    for j, text in expected.text.items():
        assert (ours.text[j].cells, bool(ours.text[j].fault)) == (text.cells, bool(text.fault))


def test_categories_are_text_even_if_they_look_like_numbers():
    words = ["1", "2", None, "1"]
    for series in (pl.Series(words, dtype=pl.Categorical), pa.array(words).dictionary_encode()):
        assert as_input(series).text[0] == (["1", "2", "", "1"], None)


@pytest.mark.parametrize("series", [pl.Series, pa.array, lambda cells: pa.chunked_array([cells])])
def test_a_series_is_a_response_or_classes(series, A):
    for cells in (A[:, 0].tolist(), np.where(A[:, 0] > 0, "up", "down").tolist()):
        cells[4] = None
        ours, expected = (
            select(A, rank=2, predict=kind(cells), missing="drop-rows")
            for kind in (series, pd.Series)
        )
        np.testing.assert_array_equal(ours.coef, expected.coef)
        assert ours.report.get("classes") == expected.report.get("classes")


def test_side_inputs_are_matched_by_name(make, A, rng):
    frame = make(columns_of(A))
    costs = make({"name": NAMES[::-1], "cost": [1, 9, 9, 9, 1, 9]})
    assert sorted(select(frame, costs=costs, budget=2).cols) == [1, 5]
    assert select(frame, rank=2, predict=make(columns_of(A, "fb"))).report["responses"] == [*"fb"]
    noise = rng.standard_normal((40, 6)) * np.arange(1, 7)
    expected = gcur(A, G=("background", noise), rank=2)
    ours = gcur(frame, G=("background", make(columns_of(noise, NAMES[::-1]))), rank=2)
    np.testing.assert_allclose(ours.values, expected.values)


def test_the_index_that_arrow_keeps_for_pandas_is_no_column(A, rng):
    frame = pd.DataFrame(A, rng.permutation(30), NAMES)
    ours, expected = cur(pa.Table.from_pandas(frame), rank=3), cur(frame, rank=3)
    assert ours.report["labels"] == expected.report["labels"]
    np.testing.assert_allclose(ours.M_A, expected.M_A)


def test_what_holds_no_matrix_is_refused(make, A):
    with pytest.raises(DataError, match="collect"):
        cur(pl.DataFrame(A).lazy(), rank=1)
    for columns in ({}, {"word": ["x", "y"]}):
        with pytest.raises(DataError):
            cur(make(columns), rank=1)


def test_polars_needs_neither_pandas_nor_pyarrow():
    code = """
import sys
sys.modules["pandas"] = sys.modules["pyarrow"] = None
import datetime, polars, rsvdcur_cli
text = {"day": [datetime.date(2001, 1, 1)] * 3, "word": ["x", None, "y"]}
frame = polars.DataFrame(text | {"a": [1, 2, 4], "b": [2.0, 4, 8]})
result = rsvdcur_cli.select(frame, rank=1)
print(rsvdcur_cli.apply(result, frame.select("b", "a"))[2, 2:].round(6).tolist())
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.strip() == "[4.0, 8.0]", run.stderr


def test_labelled_output_keeps_the_cells_that_were_left_out(make, rng):
    table = {"id": list("uvwxyz")} | {name: rng.random(6) for name in NAMES}
    result = select(pd.DataFrame(table), rank=2)
    found = apply(result, make(dict(reversed(table.items()))), labelled=True)
    pd.testing.assert_frame_equal(found, apply(result, pd.DataFrame(table), labelled=True))
