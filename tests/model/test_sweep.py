"""The model is the same however A and the result are stored, and gives the reported error."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import apply, load
from rsvdcur_cli.labels.packing import unpacked
from rsvdcur_cli.reading.reader import Reader

from ..helpers import gaussian

COMMANDS = [
    "cur",
    "cur --stable",
    "cur --method lupp --middle interpolate",
    "gcur -G G.npy --stable",
    "rsvd-cur -B ar1:0.5 -G G.npy",
    "rsvd",
    "rsvd -B ar1:0.5 -G G.npy",
    "rsvd -G singular.npy",
    "rsvd -G diag --shrink",
    "select",
    "select -B ar1:0.5 --method greedy",
    "select --axis rows",
]
SCALES = ["none", "center", "standard", "anomaly", "log-counts"]
FORMATS = ["r", "r --format csv", "r --format mtx", "r.h5", "r.npz", "r.mat", "r.nc"]


def counts(rng, m, n):
    """Positive numbers near a rank of three, in columns of unlike size."""
    rates = np.exp(0.5 * gaussian(rng, m, 3) @ gaussian(rng, 3, n)) * rng.uniform(30, 90, n)
    return rng.poisson(rates) + 1.0


def write_inputs(rng, A, kind):
    """Write A and two weights, and return A's name."""
    n = A.shape[1]
    np.save("G.npy", np.eye(n + 2, n) + 0.3 * gaussian(rng, n + 2, n) / n**0.5)
    np.save("singular.npy", np.diff(np.eye(n), axis=0))
    if kind == "dated":
        dates = pd.date_range("2001-01-01", periods=len(A), freq="MS")
        pd.DataFrame(A, dates, [f"s{j}" for j in range(n)]).to_csv("A.csv", index_label="time")
        return "A.csv"
    if kind == "sparse":
        scipy.sparse.save_npz("A.npz", scipy.sparse.csr_array(A))
        return "A.npz"
    np.save("A.npy", A)
    return "A.npy"


def scaled(result, X, A):
    """X as the outputs of the result refer to it, from the definitions of the scales."""
    if total := result.report.get("row_total"):
        totals = np.nansum(A + 0 * result.center, axis=1, keepdims=True)
        X = np.log1p(X * total / totals)
    if result.seasonal is not None:
        X = X - result.seasonal[np.arange(len(X)) % 12]
    return X if result.center is None else (X - result.center) / result.scale


def assert_same_errors(found, expected):
    for norm in ("frobenius", "relative_frobenius", "spectral", "relative_spectral"):
        assert found[norm] == pytest.approx(expected[norm], rel=1e-6 if "fro" in norm else 1e-2)


@pytest.mark.parametrize(("number", "case"), list(enumerate(itertools.product(COMMANDS, SCALES))))
@pytest.mark.slow
def test_apply_on_a_gives_the_approximation_and_its_reported_error(cli, number, case):
    (command, scale), rng = case, np.random.default_rng(number)
    m, n = [(60, 14), (36, 50)][rng.integers(2)]
    A, holed = counts(rng, m, n), rng.random() < 0.5
    kind = "dated" if scale == "anomaly" else rng.choice(["dated", "sparse", "dense"])
    if holed and kind != "sparse":
        A[7] = np.nan
    data = write_inputs(rng, A, kind) + " --missing drop-rows" * holed
    factors = " --factors" * (not command.startswith("rsvd ") and command != "rsvd")
    target = FORMATS[number % len(FORMATS)]
    line = f"{command} {data} -k 4 --scale {scale}{' --drop index:5' * holed}{factors}"
    report = cli(f"{line} --approx --json -o {target}").report
    path = target.split()[0]
    result = load(path)

    assert cli(f"apply {path} -o own.npy").status == 0
    own = np.load("own.npy")
    expected = result.A_k
    if scale == "log-counts":  # counts cannot be negative
        expected = np.maximum(expected, -result.center / result.scale)
    np.testing.assert_allclose(scaled(result, own, A), expected, rtol=1e-7, atol=1e-7)

    by_rows = "--axis rows" in command
    drop = f" --drop {5 - report['index_base']}" * (holed and by_rows)
    data = data.replace("drop-rows", "refuse") if by_rows else data
    again = cli(f"apply {path} {data}{drop} -o again.npy --json").report
    assert_same_errors(again["errors"]["A"], report["errors"]["A"])
    if not (by_rows and scale == "log-counts"):  # which then has the common total
        np.testing.assert_allclose(np.load("again.npy"), own, rtol=1e-7, atol=1e-7)
    if scale != "log-counts" or not by_rows:
        judged = cli(f"apply {path} --truth {data.split()[0]} --json").report
        assert_same_errors(judged["errors"]["truth"], report["errors"]["A"])


@pytest.mark.parametrize("command", ["select", "cur --stable --factors", "rsvd -G ar1:0.4"])
def test_every_format_holds_the_same_model(cli, rng, command):
    A = counts(rng, 48, 10)
    A[3, 4] = np.nan
    data = write_inputs(rng, A, "dated")
    new = pd.read_csv(data, index_col=0).iloc[::-1, ::-1] * 1.1
    outputs = []
    for number, target in enumerate(FORMATS):
        line = f"{command} {data} -k 3 --scale anomaly --missing drop-rows --drop s8"
        assert cli(f"{line} -o {number}{target}").status == 0
        path = f"{number}{target.split()[0]}"
        outputs.append(apply(path, new, missing="impute", labelled=True))
        load(path).save(f"again{number}.h5", factors=True)
        outputs.append(apply(f"again{number}.h5", new, missing="impute", labelled=True))
    assert not outputs[0].isna().to_numpy().any()
    for output in outputs[1:]:
        pd.testing.assert_frame_equal(output, outputs[0], rtol=1e-9)


@pytest.mark.parametrize("shape", [(3000, 12), (40, 900)])
@pytest.mark.parametrize("scale", ["none", "standard", "log-counts"])
@pytest.mark.parametrize("command", ["select", "cur --stable --factors", "rsvd -G ar1:0.4"])
@pytest.mark.slow
def test_the_model_and_its_use_are_the_same_in_blocks(cli, monkeypatch, rng, command, scale, shape):
    A = counts(rng, *shape) + 50
    write_inputs(rng, A, "dense")
    np.save("new.npy", np.where(rng.random(shape) < 0.05, np.nan, A))
    np.save("truth.npy", A + 1)

    def run(name):
        report = cli(f"{command} A.npy -k 3 --scale {scale} -o {name} --json").report
        uses = ["A.npy", "new.npy --missing impute --truth truth.npy"]
        lines = [f"apply {name} {use} -o {name}{i}.npy --json" for i, use in enumerate(uses)]
        return report, [cli(line).report for line in lines]

    whole, whole_uses = run("whole")
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr("rsvdcur_cli.matrices.protocol.BLOCK_ENTRIES", 2**12)
    blocks, block_uses = run("blocks")
    assert "blocks" in " ".join(blocks["inputs"]["A"]["notes"])
    if "ranges" in whole:
        np.testing.assert_allclose(blocks["ranges"], whole["ranges"], rtol=1e-9)
    if "moments" in whole:
        moments = [unpacked(report["moments"]) for report in (blocks, whole)]
        np.testing.assert_allclose(*moments, rtol=1e-7, atol=1e-9)
    for i, (found, expected) in enumerate(zip(block_uses, whole_uses, strict=True)):
        np.testing.assert_allclose(np.load(f"blocks{i}.npy"), np.load(f"whole{i}.npy"), rtol=1e-5)
        assert found["errors"].keys() == expected["errors"].keys()
        for name, error in expected["errors"].items():
            assert_same_errors(found["errors"][name], error)
    assert_same_errors(block_uses[0]["errors"]["A"], blocks["errors"]["A"])


@pytest.mark.parametrize("unit", [1e-200, 1e200, 1j])
@pytest.mark.parametrize("line", ["cur --factors", "cur --factors --stable", "rsvd", "select"])
def test_a_change_of_unit_changes_only_the_unit(cli, rng, line, unit):
    A = counts(rng, 30, 9)
    A, new = A + 1j * counts(rng, 30, 9) * (unit == 1j), counts(rng, 5, 9)
    new[2, :4] = np.nan
    outputs = []
    for factor in (1, unit):
        np.save("A.npy", A * factor)
        report = cli(f"{line} A.npy -k 3 --scale center -o r --force --json").report
        assert_same_errors(cli("apply r A.npy --json").report["errors"]["A"], report["errors"]["A"])
        outputs.append(apply("r", new * factor, missing="impute") / factor)
    np.testing.assert_allclose(outputs[1], outputs[0], rtol=1e-7)
