"""The summary of a run, of a result in Python, and of a stored one."""

import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score, recall_score

from rsvdcur_cli import apply, cur, load, rsvd, select

A = "sample_data/A.npy"
FAT = "select sample_data/meats.csv --predict fat --drop rownames,water,protein -k 4 --ridge 0"


def flat(text):
    return " ".join(str(text).split())


def figures(pattern, text):
    return [
        float(it) for it in re.search(pattern.replace("#", r"(-?[\d.]*\d)"), flat(text)).groups()
    ]


def summary_in(outcome):
    """Without the lines of progress that a slow run prints first."""
    return outcome.err[outcome.err.index("select of") :]


def rms(E, axis=None):
    return np.sqrt(np.nanmean(E**2, axis=axis))


def test_a_prediction_leads_with_its_picks_and_its_held_out_error(cli):
    shown = summary_in(cli(f"{FAT} --folds 5 --curve -o out"))
    result, fat = load("out"), pd.read_csv("sample_data/meats.csv")["fat"]
    assert re.findall(r"^[A-Z]\w+", shown, re.M)[:2] == ["Picked", "Result"]
    assert [line[8:].split()[0] for line in shown.splitlines()[2:6]] == result.report["labels"][
        "cols"
    ]
    rmse, r2 = figures(r"cross-validated RMSE # \(R² #\)", shown)
    assert rmse == pytest.approx(result.rmse[0], rel=5e-3)
    assert r2 == pytest.approx(1 - result.rmse[0] ** 2 / fat.var(ddof=0), abs=5e-3)
    assert not re.search("spectral|Frobenius|Values", shown)
    assert max(map(len, shown.splitlines())) <= 80


@pytest.mark.parametrize("scale", ["none", "standard"])
def test_training_figures_are_those_of_the_fit_on_the_rows_in_use(rng, scale):
    X = rng.standard_normal((60, 8))
    Y = (X[:, :2] + rng.standard_normal((60, 2))) * [1, 20]
    Y[:9] = np.nan
    one = select(X, predict=Y[:, 1], rank=3, scale=scale, missing="drop-rows")
    fit = apply(one, X)[9:, 0]
    expected = rms(fit - Y[9:, 1]), r2_score(Y[9:, 1], fit)
    assert figures(r"training RMSE # \(R² #\)", one) == pytest.approx(expected, rel=0.02)
    assert figures(r"# (?:(?:none|\d+(?:, \d+)*) )?Each RMSE", one) == figures(
        "reach training RMSE #", one
    )
    assert "cross-validated" not in repr(one)
    both = select(X, predict=Y, rank=3, scale=scale, missing="drop-rows")
    fit = apply(both, X)[9:]
    for j in range(2):
        expected = rms(fit[:, j] - Y[9:, j]), r2_score(Y[9:, j], fit[:, j])
        assert figures(rf"Y\[{j}\] # #", both) == pytest.approx(expected, rel=0.02)


def test_each_class_has_its_recall(rng):
    y = np.repeat(["common", "rare"], [180, 20])
    X = rng.standard_normal((200, 5)) + 2 * np.outer(y == "rare", [1, 0, 0, 0, 0])
    result = select(X, predict=y, rank=1, folds=4)
    training = recall_score(y, np.ravel(apply(result, X)), average=None)
    held = result.report["validation"]["recall"]
    assert training[1] < 0.9 < training[0]
    assert "cross-validated recall training recall" in flat(result)
    for j, row in enumerate(["common 180 #% #%", "rare 20 #% #%"]):
        assert figures(row, result) == pytest.approx([100 * held[j], 100 * training[j]], abs=0.06)
    assert "class rows training recall" in flat(select(X, predict=y, rank=1))


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_the_error_of_rebuilding_is_in_the_unit_of_the_data(rng, axis):
    X = 50 * rng.standard_normal((40, 12))
    X[:, 3] = X[5:25, 0] = np.nan
    result = select(X, rank=2, axis=axis, missing="impute")
    assert figures("training RMSE #", result) == pytest.approx([rms(X - result.A_k)], rel=6e-3)


def test_a_curve_that_differs_from_the_picks_says_why(cli):
    assert "its own picks" in flat(cli(f"select {A} -k 5 --curve --method qdeim").err)
    assert "its own picks" not in flat(cli(f"select {A} -k 5 --curve").err)


def test_every_kind_of_result_shows_itself(rng):
    X = rng.standard_normal((30, 8))
    for result, words in [
        (cur(X, rank=2), "cur at rank 2"),
        (rsvd(X, rank=2), "alpha"),
        (select(basis=X[:, :3]), "Picked rows"),
        (select(views=(X[:, :4], X[:, 4:]), rank=2), "cols_Y"),
        (select(X + 1j * X[::-1], predict=X[:, 0] * 1j, rank=2, folds=3), "RMSE"),
        (select(X, predict=X[:, 0], rank=2, costs=np.ones(8), curve=True), "total cost"),
    ]:
        assert words in flat(result)
        assert words.split()[-1] in result._repr_html_()


def test_labels_stay_text(rng):
    names = ["<script>alert(1)</script>", "a\x1b[31m&amp;\nb", '"><img src=x>']
    frame = pd.DataFrame(rng.standard_normal((30, 3)), columns=names)
    classes = pd.Series(np.repeat(["<i>\x07", "<u>"], 15), name="<hr>")
    for result in (cur(frame, rank=3), select(frame, predict=classes, rank=3)):
        tags, words, parser = [], [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.append(tag)
        parser.handle_data = words.append
        parser.feed(result._repr_html_())
        assert set(tags) <= {"div", "p", "b", "table", "tr", "th", "td"}
        for text in ("".join(words), repr(result).replace("\n", "")):
            assert text.isprintable()
            assert names[0] in text
            assert r"a\x1b[31m&amp;\nb" in text


@pytest.mark.parametrize("path", ["out", "out.h5", "out.npz", "out.mat", "out.nc"])
def test_a_stored_result_has_the_summary_of_its_run(cli, path):
    run = summary_in(cli(f"{FAT} --folds 3 --index-base 0 -o {path}")).split("Wrote")[0]
    assert run in cli(f"info {path}").out
    assert run in repr(load(path))
    found = cli(f"info {path} --json").report
    assert found["report"]["indices"] == load(path).report["indices"]
    if path != "out":
        assert {"source", "format", "matrices", "warnings"} <= found.keys()
        assert "Reads   coef" in cli(f"info {path}:coef").out


def test_info_gives_several_results_a_line_each(cli):
    cli(f"{FAT} --folds 3 -o fat")
    cli(f"cur {A} -k 3 -o cur.npz")
    first, second = cli("info fat cur.npz").out.splitlines()
    assert re.match("fat .*to predict fat.*cross-validated RMSE", first)
    assert re.match("cur.npz +cur at rank 3", second)
    assert [it["report"]["rank"] for it in cli("info fat cur.npz --json").report] == [4, 3]
    refused = cli(f"info fat {A}")
    assert (refused.status, refused.out) == (2, "")
    assert f"{A} is not a result" in flat(refused.err)


def test_info_tells_a_result_from_what_only_resembles_one(cli):
    for report in (np.eye(3), np.ones(3), "{}", "words"):
        np.savez("own.npz", X=np.eye(4), report=report)
        assert "Reads" in cli("info own.npz").out
    cli(f"cur {A} -k 3 -o out")
    report = json.loads(Path("out/report.json").read_text())
    Path("out/report.json").write_text(json.dumps(report | {"errors": 3}))
    assert "Is it damaged?" in flat(cli("info out").err)
    Path("out/report.json").write_text(json.dumps(report | {"format_version": 99}))
    assert "Upgrade" in cli("info out").err


@pytest.mark.slow
def test_results_of_earlier_releases_have_a_summary(cli, shared):
    shutil.copytree(shared.parent / "released", "old")
    paths = [it for it in Path("old").glob("*/*") if it.name not in ("applied", "result.pickle")]
    assert len(cli(f"info {' '.join(map(str, paths))}").out.splitlines()) == len(paths) > 10
    for path in paths:
        result, shown = load(path), cli(f"info {path}").out
        assert shown.splitlines()[0] == repr(result).splitlines()[0]
        for label in result.report["labels"].get("cols", ()):
            assert label in shown
            assert label in result._repr_html_()
