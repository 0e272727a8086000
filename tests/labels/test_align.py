"""The join itself, on labels whose right pairing is plain to see."""

import pickle

import numpy as np
import pytest

from rsvdcur_cli.labels.align import align
from rsvdcur_cli.labels.axis import Labels
from rsvdcur_cli.labels.coordinate import Coordinate


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ("a|A|b", "A|B|a", [2, 0, 1]),
        ("Ab|AB", "ab|x", [-1, -1]),
        ("a|a|b", "b|a", [1, 1, 0]),
        ("a|b", "a|a|b", [-2, 2]),
        ("g|g|h", "g|g|H", [0, 1, 2]),
        ("fat|908.14|914.29", "914.3|908.1|Fat", [2, 1, 0]),
        ("1000001|1000002", "1000002|1000003", [-1, 0]),
        ("0|1|2", "0.5|1.5|2.5", [-1, -1, -1]),
        ("2451545.25|2451545.75", "2451545.75|2451546.25", [-1, 0]),
        ("2001-01-16T12:00|2001-02-15", "Feb 2001|2001-01", [1, 0]),
        ("2001-01-31|2001-02-28", "20010201|20010101", [1, 0]),
        ("2001-01-05|2001-03-09", "2001-01-20|2001-03-01", [-1, -1]),
        ("2001-01-01T00:00|2001-01-01T06:00", "2001-01-01 07:00+01:00|1 Jan 2001", [1, 0]),
        ("2001-01-02|2001-01-13", "1/13/2001|1/2/2001", [1, 0]),
        ("2001-01-02|2001-02-01", "1/2/2001|2/1/2001", [-2, -2]),
        ("1963-01-15|1964-01-15", "1964|1963", [1, 0]),
        ("station=Oslo lat=60|station=Rome lat=42", "rome|oslo", [1, 0]),
        ("lat=5 lon=270|lat=5 lon=0", "latitude=5 longitude=360|latitude=5 longitude=-90", [1, 0]),
    ],
)
def test_words(ours, theirs, expected):
    assert align(Labels.of(ours.split("|")), Labels.of(theirs.split("|"))).tolist() == expected


def test_a_large_grid_is_aligned_without_a_single_string(monkeypatch):
    monkeypatch.setattr(Labels, "_label", None)
    lat, lon = np.linspace(-89.9, 89.9, 900), np.arange(1200) * 0.3
    ours = Labels((900, 1200), [Coordinate("lat", (0,), lat), Coordinate("lon", (1,), lon)])
    east = np.roll((lon + 180) % 360 - 180, 600).astype("f4")
    turned = [Coordinate("x", (0,), east, "degrees_east"), Coordinate("latitude", (1,), lat[::-1])]
    field = np.arange(len(ours)).reshape(900, 1200)
    theirs = np.roll(field, 600, axis=1)[::-1].T.ravel()
    assert (theirs[align(ours, Labels((1200, 900), turned))] == field.ravel()).all()


def test_labels_survive_json_and_pickle(rng):
    places = [Coordinate("lat", (0, 1), rng.random((40, 30)).astype("f4"), "degrees_north")]
    labels = Labels((40, 30), [*places, Coordinate("row", (0,), np.arange(40).astype(str))])
    assert labels == Labels.from_json(labels.as_json()) == pickle.loads(pickle.dumps(labels))
