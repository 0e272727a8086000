"""New data that a model should not be trusted on draw a warning, and ordinary ones do not."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import DataError, apply, cur, select
from rsvdcur_cli.api.applying import model_in
from rsvdcur_cli.applying.output import applied
from rsvdcur_cli.journal import recording
from rsvdcur_cli.options.table import Options
from rsvdcur_cli.reading.reader import Reader

from ..helpers import gaussian

FAULTS = {
    "stuck": lambda values, deviation: np.full_like(values, values[0]),
    "zeroed": lambda values, deviation: 0 * values,
    "doubled": lambda values, deviation: 2 * values,
    "drifting": lambda values, deviation: values + np.linspace(0, 3 * deviation, len(values)),
}


def sensors(rng, rows=400, columns=20):
    signal = gaussian(rng, rows, 3) @ gaussian(rng, 3, columns)
    return 20 + signal + 0.2 * gaussian(rng, rows, columns)


def checker(result, **options):
    """Return a function from new data to their suspects and their warnings."""
    options = Options("apply", **options)
    model = model_in(result, True, options.missing)

    def check(data):
        with recording() as journal:
            return applied(model, data, options).suspects, journal.warnings

    return check


def with_fault(X, column, fault, deviation=None):
    X = X.copy()
    X[:, column] = FAULTS[fault](X[:, column], deviation or X[:, column].std())
    return X


def as_released(result):
    keys = result.report.keys() - {"pick_check", "response_ranges", "temperature"}
    return replace(result, report={key: result.report[key] for key in keys})


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", ["rebuild", "predict", "cur", "complex", "tiny", "released"])
def test_the_faulty_pick_alone_is_named(rng, kind, fault):
    A = sensors(rng) * {"tiny": 1e-170, "complex": np.exp(1j * np.arange(20))}.get(kind, 1)
    if kind == "cur":
        result = cur(A[:300], rank=8)
    elif kind == "predict":
        result = select(A[:300], predict=A[:300].sum(axis=1), rank=8, scale="standard")
    else:
        result = select(A[:300], rank=8, rebuild=True)
    check, pick = checker(as_released(result) if kind == "released" else result), result.cols[2]
    assert check(A[300:]) == ([], [])
    deviation = 1e-170 * (1e170 * A[:, pick]).std() if kind == "tiny" else None
    suspects, warnings = check(with_fault(A[300:], pick, fault, deviation))
    assert suspects == [pick]
    assert any(f"column {pick} is a pick" in warning for warning in warnings)


@pytest.mark.parametrize("layout", ["all", "picks", "picks without labels"])
def test_the_advice_gives_what_a_gap_would(cli, rng, layout):
    A = sensors(rng)
    pd.DataFrame(A[:300]).add_prefix("s").to_csv("A.csv", index=False)
    picks = cli("select A.csv -k 8 --rebuild -o out --json").report["indices"]["cols"]
    new = pd.DataFrame(with_fault(A[300:], picks[1], "doubled")).add_prefix("s")
    new = new if layout == "all" else new.iloc[:, picks]
    new.to_csv("new.csv", index=False, header="without" not in layout)
    report = cli("apply out new.csv --json").report
    assert report["suspects"] == [picks[1]]
    advice = re.search(r"give (--drop.*)\.$", report["warnings"][-1])[1]
    assert cli(f"apply out new.csv {advice} --strict -o mended.npy").status == 0
    A[300:, picks[1]] = np.nan
    np.testing.assert_allclose(np.load("mended.npy"), apply("out", A[300:], missing="impute"))


def test_not_every_pick_can_be_dropped(rng):
    result = select(A := sensors(rng), rank=2)
    with pytest.raises(DataError, match="--drop names"):
        apply(result, A, drop=result.cols.tolist(), missing="impute")


@pytest.mark.parametrize("missing", ["impute", "drop-rows"])
def test_two_faults_are_found_among_gaps(rng, missing):
    A = sensors(rng, 500)
    result = select(A[:300], rank=9, rebuild=True)
    new = with_fault(with_fault(A[300:], result.cols[0], "drifting"), result.cols[4], "stuck")
    gaps, check = rng.random(new.shape) < 0.1, checker(result, missing=missing)
    assert check(np.where(gaps, np.nan, A[300:])) == ([], [])
    assert check(np.where(gaps, np.nan, new))[0] == result.cols[[0, 4]].tolist()


@pytest.mark.parametrize("scale", ["log-counts", "anomaly"])
def test_picks_are_judged_after_their_preprocessing(rng, scale):
    months = pd.date_range("1980-01", periods=400, freq="MS")
    A = np.round(10 * (sensors(rng) + 5 * np.cos(months.month.to_numpy()[:, None] + np.arange(20))))
    result = select(pd.DataFrame(A, months)[:300], rank=8, scale=scale)
    check, pick = checker(result), result.cols[3]
    assert check(pd.DataFrame(A, months)[300:]) == ([], [])
    for fault in ("stuck", "doubled"):
        suspects = check(pd.DataFrame(with_fault(A, pick, fault), months)[300:])[0]
        # A wrong count also changes its row's total, and so all other picks.
        assert pick in suspects if scale == "log-counts" else suspects == [pick]


def test_picked_rows_are_checked_too(rng):
    A = sensors(rng)
    result = select(A[:300].T, rank=8, axis="rows")
    check, pick = checker(result), result.rows[1]
    assert check(A[300:].T) == ([], [])
    assert check(with_fault(A[300:], pick, "doubled").T)[0] == [pick]


@pytest.mark.parametrize(("rows", "rank"), [(300, 1), (300, 2), (5, 3), (20, 15)])
def test_few_picks_or_rows_raise_no_false_alarm_and_still_show_a_stuck_pick(rng, rows, rank):
    A = sensors(rng)
    result = select(A[:rows], rank=rank)
    check = checker(result)
    assert check(A[300:])[0] == []
    assert check(with_fault(A[300:], result.cols[0], "stuck"))[0] == [result.cols[0]]


def test_a_pick_that_is_often_zero_is_not_stuck_in_a_dry_spell(rng):
    rain = rng.exponential(size=(600, 4)) * (rng.random((600, 4)) < 0.1)
    rain[-25:, 0] = 0
    assert checker(select(rain[:-25], rank=4))(rain[-25:])[0] == []


def test_a_batch_of_one_class_is_not_suspect(rng):
    classes = rng.integers(8, size=500)
    A = 6 * np.eye(8, 12)[classes] + gaussian(rng, 500, 12)
    check = checker(select(A[:300], predict=classes[:300].astype(str), rank=7))
    assert [check(A[300:][classes[300:] == one])[0] for one in range(8)] == [[]] * 8


def test_a_tall_file_in_blocks_gives_the_same_limits_and_suspects(cli, rng, monkeypatch):
    np.save("A.npy", A := sensors(rng, 9000))
    whole = cli("select A.npy -k 6 --scale center --json").report
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr("rsvdcur_cli.matrices.protocol.BLOCK_ENTRIES", 2**13)
    blocks = cli("select A.npy -k 6 --scale center -o out --json").report
    for name, values in whole["pick_check"].items():
        np.testing.assert_allclose(blocks["pick_check"][name], values, rtol=1e-6)
    np.save("new.npy", with_fault(A, pick := whole["indices"]["cols"][0], "drifting"))
    assert cli("apply out new.npy --json").report["suspects"] == [pick]


def test_a_stored_cur_is_checked_against_its_own_columns(cli, rng):
    np.save("A.npy", A := sensors(rng))
    pick = cli("cur A.npy -k 6 --factors -o out --json").report["indices"]["cols"][0]
    np.save("new.npy", with_fault(A, pick, "doubled"))
    assert cli("apply out new.npy --json").report["suspects"] == [pick]


def test_a_prediction_far_outside_the_range_of_y_draws_a_warning(rng, caplog):
    A = gaussian(rng, 200, 6)
    result = select(pd.DataFrame(A).add_prefix("x").assign(y=A.sum(axis=1)), predict="y", rank=6)
    np.testing.assert_allclose(result.report["response_ranges"], [np.sort(A.sum(axis=1))[[0, -1]]])
    new = pd.DataFrame(np.vstack([A[:20], np.full(6, 3.0)])).add_prefix("x")
    apply(result, new[:20])
    apply(as_released(result), new)
    assert "far outside" not in caplog.text
    apply(result, new)
    assert re.search(r"In 1 row .* 'y' is far outside .* reaches 18\b", caplog.text)


@pytest.mark.slow
def test_faulty_sensors_in_real_networks(shared):
    """A sample of the trials whose figures are in docs/reference/measured-errors.md."""
    named, alarms, single = {fault: [] for fault in FAULTS}, 0, []
    for name, rank in {"pm10": 10, "traffic": 20, "ozone": 20, "era5": 20}.items():
        X = np.load(shared / "benchmarks" / f"{name}.npz")["X"].astype(float)
        X = X[:, :: 1 + X.shape[1] // 250]  # a coarser grid is quicker to pick from
        for quarter in np.array_split(np.arange(len(X)), 4):
            A = np.delete(X, quarter, axis=0)
            result = select(A, rank=rank, rebuild=True)
            check, new = checker(result), X[quarter][:, result.cols]
            alarms += bool(check(new)[0])
            single += [bool(check(row[None])[1]) for row in new[:: 1 + len(new) // 40]]
            for number, pick in list(enumerate(result.cols))[::2]:
                for fault, outcomes in named.items():
                    faulty = with_fault(new, number, fault, A[:, pick].std())
                    outcomes.append(pick in check(faulty)[0])
    shares = {fault: np.mean(outcomes) for fault, outcomes in named.items()}
    assert min(shares.values()) >= 0.9 and alarms <= 2 and np.mean(single) < 0.01


@pytest.mark.parametrize("rank", [8, 15])
def test_spectra_in_the_wrong_order_or_with_a_wrong_gain(shared, rng, rank):
    meats = pd.read_csv(shared / "jobs" / "meats.csv", index_col=0)
    X, fat = meats.filter(like="x_").to_numpy(), meats["fat"].to_numpy()
    result = select(X[:172], predict=fat[:172], rank=rank)
    check, new = checker(result), X[172:, result.cols]
    assert check(new) == ([], [])
    assert not any(check(row[None])[1] for row in new)
    assert any("in the order picked" in text for text in check(X[172:, np.sort(result.cols)])[1])
    for number, pick in enumerate(result.cols):
        assert check(new * np.where(np.arange(rank) == number, 1.01, 1))[0] == [pick]
