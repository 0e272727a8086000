"""A frame has the same labels in each format that pandas can write it in."""

import datetime
import subprocess
import sys
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rsvdcur_cli.reading.pandas import labels

from ..helpers import read

pd = pytest.importorskip("pandas")
pytest.importorskip("tables")
pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore")

TIMES = pd.DatetimeIndex(["2001-01-01", "2001-07-01 06:30:15"])
ISO = ["2001-01-01", "2001-07-01T06:30:15"]
OSLO = ["2001-01-01T00:00+01:00", "2001-07-01T06:30:15+02:00"]
WEST = datetime.timezone(-datetime.timedelta(hours=3, minutes=30))
MONTHS = pd.period_range("2001-04", periods=2, freq="M")
INDEXES = {
    "default": (pd.RangeIndex(2), None),
    "float": (pd.Index([400.1, 1e-7]), ["400.1", "1e-07"]),
    "whole floats": (pd.Index([0.0, 1.0]), ["0.0", "1.0"]),
    "integer": (pd.Index([7, -3]), ["7", "-3"]),
    "bool": (pd.Index([False, True]), ["False", "True"]),
    **{unit: (TIMES.as_unit(unit), ISO) for unit in ("s", "ms", "us", "ns")},
    "pytz": (TIMES.tz_localize("Europe/Oslo"), OSLO),
    "zoneinfo": (TIMES.as_unit("s").tz_localize(ZoneInfo("Europe/Oslo")), OSLO),
    "offset": (TIMES.tz_localize(WEST), ["2001-01-01T00:00-03:30", "2001-07-01T06:30:15-03:30"]),
    "date": (pd.Index(TIMES.date), ["2001-01-01", "2001-07-01"]),
    "period": (MONTHS, ["2001-04", "2001-05"]),
    "week": (MONTHS.asfreq("W-TUE"), list(map(str, MONTHS.asfreq("W-TUE")))),
    "duration": (pd.to_timedelta([1, -2], "h"), ["0 days 01:00:00", "-1 days +22:00:00"]),
    "levels": (pd.MultiIndex.from_arrays([TIMES, [1.5, 2]]), [f"{ISO[0]} 1.5", f"{ISO[1]} 2.0"]),
}
FORMATS = ["fixed", "table", "parquet"]


def written(frame, folder, form):
    if form == "parquet":
        frame.to_parquet(folder / "A")
    else:
        frame.to_hdf(folder / "A", key="df", format=form, mode="w")
    return read(folder / "A")


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.slow
def test_labels_on_both_axes(tmp_path, kind, form):
    index, expected = INDEXES[kind]
    # The table format takes levels on one axis only, and Parquet's columns always have names.
    plain = (kind, form) in (("levels", "table"), ("default", "parquet"))
    frame = pd.DataFrame([[1.0, 2], [3, 4]], index, ["a", "b"] if plain else index)
    given = written(frame, tmp_path, form)
    assert given.data.tolist() == [[1, 2], [3, 4]]
    assert (given.row_labels, given.row_title) == (expected, None)
    assert given.column_labels == (["a", "b"] if plain else expected)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("second", [[3.0, 4.0], [3, 4]], ids=["one block", "two"])
def test_titles_and_levels(tmp_path, form, second):
    frame = pd.DataFrame(
        {("u", 1): [1.0, 2], ("v", 2): second}, pd.Index([0.1, 2], "f4", name="No.")
    )
    given = written(frame, tmp_path, form)
    assert (given.row_labels, given.row_title) == (["0.1", "2.0"], "No.")
    assert given.column_labels == ["u 1", "v 2"]
    index = pd.MultiIndex.from_arrays([["p", "q"], [5, 6]], names=["site", "run"])
    given = written(pd.DataFrame({"a": [1.0, 2], "b": second}, index), tmp_path, form)
    assert (given.row_labels, given.row_title) == (["p 5", "q 6"], "site run")


@pytest.mark.parametrize("form", FORMATS)
def test_columns_of_dates(tmp_path, form):
    frame = pd.DataFrame({"x": [1.0, 2], "at": TIMES, "local": TIMES.tz_localize("Europe/Oslo")})
    assert [text.cells for text in written(frame, tmp_path, form).text.values()] == [ISO, OSLO]


@pytest.mark.parametrize("form", ["table", "parquet"])
def test_categories(tmp_path, form):
    kinds = pd.CategoricalIndex(["b", "a"])
    frame = pd.DataFrame(np.eye(2), pd.MultiIndex.from_arrays([kinds, [1, 2]]), kinds)
    given = written(frame, tmp_path, form)
    assert (given.row_labels, given.column_labels) == (["b 1", "a 2"], ["b", "a"])


def test_a_series_has_its_labels(tmp_path):
    pd.Series([1.0, 2], MONTHS.rename("month")).to_hdf(tmp_path / "A", key="s")
    given = read(f"{tmp_path}/A:s/values")
    assert (given.row_labels, given.row_title) == (["2001-04", "2001-05"], "month")


def test_mixed_objects_as_labels(tmp_path):
    index = [datetime.datetime(2001, 1, 1, tzinfo=WEST), MONTHS[0], "total"]
    given = written(pd.DataFrame(np.eye(3), pd.Index(index, object)), tmp_path, "fixed")
    assert given.row_labels == ["2001-01-01T00:00-03:30", "2001-04", "total"]


@pytest.mark.parametrize(
    "frequency",
    [
        "Y",
        "Y-JUN",
        "Q",
        "Q-MAR",
        "M",
        "2M",
        "W",
        "W-MON",
        "B",
        "D",
        "h",
        "min",
        "s",
        "ms",
        "us",
        "ns",
    ],
)
def test_periods_agree_with_pandas(frequency):
    periods = pd.PeriodIndex(["1931-02-03 04:05:06.5", "2024-12-31", None], freq=frequency)
    found = labels.decoded(periods.asi8, str(periods.dtype)).tolist()
    if " " in str(periods[0]):
        assert list(map(pd.Timestamp, found[:2])) == list(periods[:2].start_time)
    else:
        assert found[:2] == list(map(str, periods[:2]))
    assert found[2] == ""


def test_parquet_where_pandas_has_not_registered_its_types(tmp_path):
    frame = pd.DataFrame({"x": [1.0, 2], "month": MONTHS}, pd.interval_range(0, 2))
    given, expected = (
        written(frame, tmp_path, "parquet"),
        [["(0, 1]", "(1, 2]"], ["2001-04", "2001-05"]],
    )
    assert [given.row_labels, given.text[1].cells] == expected
    script = (
        "import sys\n"
        "from rsvdcur_cli.reading.reader import Reader\n"
        "given = Reader().read(sys.argv[1], 'A')\n"
        "print([list(given.row_labels), given.text[1].cells])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "A"], text=True)
    assert printed.strip() == str(expected)
