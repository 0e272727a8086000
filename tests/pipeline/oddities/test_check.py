"""The check names what is planted, its advice gives the sound picks, and sound data are quiet."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import cur, gcur, rsvd, rsvd_cur, select
from rsvdcur_cli.pipeline.oddities.sample import Sample

from .cases import alarms, detections, real_sets, structured


@pytest.fixture
def table(rng):
    signal = rng.standard_normal((120, 4)) @ rng.standard_normal((4, 16))
    return (20 + signal + 0.3 * rng.standard_normal(signal.shape)).round(3)


def write(name, A, header=None):
    lines = [",".join(f"{value:.10g}" for value in row) for row in A]
    Path(name).write_text("\n".join([*([",".join(header)] if header else []), *lines]) + "\n")


@pytest.mark.parametrize("size", [12, 40, 150])
def test_structured_matrices_draw_no_alarm(rng, size):
    for name, A in structured(rng, size).items():
        assert not alarms(cur(A, rank=4).warnings), name
        assert not alarms(rsvd(A, rank=4, scale="center").warnings), name


def test_the_benchmark_sets_draw_no_alarm(shared):
    for name, A in real_sets(shared / "benchmarks"):
        assert not alarms(cur(A, rank=10, method="lupp", scale="center").warnings), name


def test_most_planted_faults_that_change_the_picks_are_named(shared, rng):
    named = [named for *_, named in detections(real_sets(shared / "benchmarks"), rng)]
    assert len(named) > 100
    assert np.mean(named) >= 0.85


@pytest.mark.parametrize(
    "run",
    [
        lambda A: cur(A, rank=3),
        lambda A: gcur(A, G="ar1:0.5", rank=3),
        lambda A: rsvd_cur(A, B="ar1:0.5", G="ar1:0.5", rank=3),
        lambda A: rsvd(A, rank=3),
        lambda A: select(A, rank=3, axis="rows"),
        lambda A: select(A, rank=3, scale="center", folds=3),
        lambda A: select(A, rank=3, drop=[0, 1]),
        lambda A: select(scipy.sparse.coo_array(A), rank=3),
    ],
)
def test_every_command_names_a_mistyped_cell_once(table, run):
    assert not alarms(run(table).warnings)
    table[77, 5] = 20123
    (warning,) = alarms(run(table).warnings)
    assert "20123 at row 77, column 5 " in warning


COLUMNS = {
    "counter": np.arange(120),
    "identifiers": np.random.default_rng(1).choice(10**5, 120, replace=False),
    "sorted identifiers": np.random.default_rng(1).integers(1, 4, 120).cumsum(),
    "months": np.arange(120) % 12 + 1,
    "groups": np.arange(120) // 30 * 10,
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("file", ["A.npy", "A.csv", "named.csv", "numbers.csv --header"])
def test_the_advice_on_a_column_gives_the_sound_values(cli, table, kind, file):
    A = np.column_stack([table, COLUMNS[kind]])
    np.save("A.npy", A)
    write("A.csv", A)
    write("named.csv", A, [f"v{j}" for j in range(17)])
    write("numbers.csv", A, [str(20 - j) for j in range(17)])
    line = f"select {file} -k 3 --scale center --json"
    (warning,) = cli(line).report["warnings"]
    mended = cli(f"{line} --strict " + re.search(r"give (--drop \S+)\.$", warning)[1]).report
    assert mended["values"] == pytest.approx(select(table, rank=3, scale="center").values)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("fault", ["header", "second header", "labels", "cell"])
def test_the_advice_on_a_text_gives_the_sound_values(cli, rng, table, fault, turned):
    names, sound = [f"v{j}" for j in range(16)], table.T if turned else table
    if fault == "header":  # in no order, so that the reader cannot tell
        write("A.csv", np.vstack([5000 + rng.permutation(16) * 100, table]))
    elif fault == "second header":
        write("A.csv", np.vstack([400.5 + 2 * np.arange(16), table]), names)
    elif fault == "labels":
        write("A.csv", np.column_stack([COLUMNS["identifiers"], table]))
    else:
        sound = np.delete(sound, 5 if turned else 77, axis=0)
        table[77, 5] = 2012.3
        write("A.csv", table, names)
    line = f"select A.csv -k 3 --scale center --json {'--transpose' * turned}"
    (warning,) = cli(line).report["warnings"]
    advice = re.search(r"[Gg]ive (--.*?)( if | to |\.$)", warning)[1]
    mended = cli(f"{line} --strict {advice}").report
    assert mended["values"] == pytest.approx(select(sound, rank=3, scale="center").values)
    if opposite := re.search(r"or (--no-\S+)", warning):
        assert cli(f"{line} --strict {opposite[1]}").status == 0


@pytest.mark.parametrize("options", [{}, {"scale": "center"}, {"rebuild": True}])
def test_unlike_units_are_told(table, options):
    assert not alarms(select(table, rank=3, **options).warnings)
    table[:, :3] *= 1000
    (warning,) = alarms(select(table, rank=3, **options).warnings)
    assert "--scale standard" in warning
    assert not alarms(select(table, rank=3, **options | {"scale": "standard"}).warnings)


def test_a_header_is_named_in_a_file_that_is_read_in_blocks(cli, rng, stream):
    np.save("A.npy", np.vstack([400.0 + np.arange(12), rng.random((900, 12))]))
    stream()
    assert "row 0 looks like an axis" in cli("select A.npy -k 3 -q").err


@pytest.mark.parametrize("shape", [(4000, 2000), (200_000, 40), (40, 200_000)])
def test_little_of_a_large_matrix_is_read(rng, monkeypatch, shape):
    counts, entries = [], Sample._entries

    def counted(self, rows, columns):
        counts.append(len(rows) * len(columns))
        return entries(self, rows, columns)

    monkeypatch.setattr(Sample, "_entries", counted)
    cur(rng.random(shape), rank=10, method="lupp")
    assert 0 < sum(counts) <= 0.03 * np.prod(shape)


def test_a_header_is_named_in_either_view(table):
    X, Y = table[:, :8].copy(), table[:, 8:].copy()
    assert not alarms(select(views=(X, Y), rank=2).warnings)
    Y[0] = 400 + 2 * np.arange(8)
    (warning,) = alarms(select(views=(X, Y), rank=2).warnings)
    assert warning.startswith("Y: row 0 ")
