"""Every option of every command has an effect, or is refused with a reason."""

import contextlib
import inspect
import itertools
import os
import re
import shutil
from pathlib import Path

import click
import numpy as np
import pytest

import rsvdcur_cli
from rsvdcur_cli.cli.commands import rsvdcur
from rsvdcur_cli.options.declaring import COMMANDS
from rsvdcur_cli.options.fields import DECLARED
from rsvdcur_cli.options.table import Options

from ..helpers import decaying, gaussian

MODES = [
    "cur A.csv -k 4",
    "gcur A.csv -k 4 -G ar1:0.5",
    "rsvd-cur A.csv -k 4 -B ar1:0.5 -G ar1:0.5",
    "rsvd A.csv -k 4 -B ar1:0.5",
    "rsvd A.csv --full",
    "select A.csv -k 4",
    "select A.csv -k 4 --axis rows -B ar1:0.5",
    "select --basis A.csv -k 4 --axis rows",
    "select --views A.csv Y.npy -k 4",
    "select A.csv -k 4 --predict f0 --ridge 0.1",
    "info A.csv",
]
# For each option, values that are not its default.
VALUES = {
    "rank": ["-k 3", "-k auto"],
    "B": ["-B cs:0.3", "-B ar1"],
    "G": ["-G cs:0.3", "-G diag"],
    "axis": ["--axis rows"],
    "basis": ["--basis Y.npy"],
    "views": ["--views Y.npy A.csv"],
    "full": ["--full"],
    "output": ["-o out", "-o out.h5"],
    "force": ["--force"],
    "json": ["--json"],
    "quiet": ["-q"],
    "tol": ["--tol 0.99"],
    "target_error": ["--target-error 0.9"],
    "curve": ["--curve"],
    "plot": ["--plot p.svg"],
    "method": [
        f"--method {name}"
        for name in ("qdeim", "qdeim-raw", "maxvol", "leverage", "greedy", "lupp")
    ],
    "middle": ["--middle denoise", "--middle interpolate"],
    "stable": ["--stable"],
    "oversample": ["--oversample 2"],
    "only_a": ["--only-a"],
    "keep": ["--keep 0,1,2"],
    "keep_rows": ["--keep-rows 0,1,2"],
    "exclude": ["--exclude 0,1,2,3,4,5"],
    "scale": ["--scale center", "--scale log-counts", "--scale anomaly"],
    "pivot": ["--pivot f0,f1,f2"],
    "where": ["--where f7!=0.125"],
    "transpose": ["--transpose"],
    "row_axes": ["--row-axes 1"],
    "average": ["--average files"],
    "shrink": ["--shrink"],
    "na_values": ["--na-values=0.125"],
    "no_valid_range": ["--no-valid-range"],
    "drop": ["--drop 1,2"],
    "missing": ["--missing drop-rows", "--missing impute"],
    "ridge": ["--ridge 2", "--ridge auto"],
    "predict": ["--predict f3", "--predict b.npy"],
    "classes": ["--classes"],
    "subjects": ["--subjects subjects.npy"],
    "costs": ["--costs costs.npy"],
    "budget": ["--budget 9", "--costs costs.npy --budget 9"],
    "groups": ["--groups groups.txt"],
    "folds": ["--folds 3"],
    "split": ["--split shuffled"],
    "rebuild": ["--rebuild"],
    "response": ["--response b.npy"],
    "solver": ["--solver krylov", "--solver sketch", "--solver double-gsvd"],
    "truth": ["--truth A.csv"],
    "scores": ["--scores"],
    "bounds": ["--bounds"],
    "format": ["--format mtx"],
    "factors": ["--factors"],
    "approx": ["--approx"],
    "index_base": ["--index-base 1"],
    "labels": ["--labels"],
    "header": ["--no-header"],
    "row_labels": ["--row-labels"],
    "delimiter": ["--delimiter ';'"],
    "decimal": ["--decimal ,"],
    "encoding": ["--encoding utf-16"],
    "skip": ["--skip 3"],
    "threads": ["--threads 7"],
    "memory": ["--memory 1M"],
    "scheduler": ["--scheduler local --memory 1G --threads 2"],
    "seed": ["--seed 5"],
}


@pytest.fixture(autouse=True)
def inputs(cli, rng, monkeypatch):
    header = ",".join(f"f{j}" for j in range(12))
    A = decaying(rng, 30, 12)
    A[20, 7] = 0.125
    np.savetxt("A.csv", A, delimiter=",", header=header, comments="")
    np.save("Y.npy", gaussian(rng, 30, 6))
    np.save("gap.npy", np.where(np.eye(30, 12, 11), np.nan, decaying(rng, 30, 12)))
    np.save("b.npy", rng.random(30))
    np.save("subjects.npy", np.arange(30) % 10)
    np.save("costs.npy", np.arange(12))
    Path("groups.txt").write_text("\n".join("aabcddeffghi"))
    monkeypatch.setattr(
        "rsvdcur_cli.matrices.cluster.connection.connect", lambda _: contextlib.nullcontext()
    )
    monkeypatch.setattr("rsvdcur_cli.results.plots.figure.draw", lambda *_: b"rsvdcur plot")


def options_of(mode):
    """The names of its command's options, but for --strict, which test_strict.py tries on each."""
    params = rsvdcur.commands[mode.split()[0]].params
    return [p.name for p in params if isinstance(p, click.Option) and p.name != "strict"]


def effects(cli, line):
    """All that can be seen of a run, but for its times; or None if it was refused."""
    before = set(Path().iterdir())
    os.environ.pop("OMP_NUM_THREADS", None)
    status, out, err = cli(line)
    made = set(Path().iterdir()) - before
    if status:
        assert status in (1, 2), line
        assert (out, made) == ("", set()), line
        assert len(err.split("Error: ")[1].split()) >= 5, line
        return None
    files = sorted(str(file) for path in made for file in (path, *path.glob("*")))
    for path in made:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    text = re.sub(r'in [\d.]+ m?s|"seconds".*', "", out + err)
    return text, files, os.environ.get("OMP_NUM_THREADS")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_no_option_is_silently_ignored(cli, mode):
    contexts = [mode] if "info" in mode else [mode, f"{mode} --json -o base"]
    plain = [effects(cli, line) for line in contexts]
    assert None not in plain
    implied = " --method greedy" * ("--predict" in mode)
    for name in options_of(mode):
        for value in (value for value in VALUES[name] if value not in mode + implied):
            others = [re.sub(rf" -{name} \S+", "", line) for line in contexts]  # only one -B or -G
            if name == "missing":  # which has nothing to do unless there is a gap
                others = [line.replace("A.csv", "gap.npy") for line in others]
            found = [effects(cli, f"{line} {value}") for line in others]
            # Each of these means something in only one of the two contexts.
            partly = name in ("json", "quiet", "labels", "force", "seed")
            assert (any if partly else all)(a != b for a, b in zip(found, plain, strict=True)), (
                value
            )


@pytest.mark.parametrize("mode", MODES[:-1])
@pytest.mark.slow
def test_pairs_of_options_work_or_are_refused(cli, rng, mode):
    skipped = (
        "header",
        "delimiter",
        "decimal",
        "encoding",
        "memory",
        "scheduler",
        "output",
        "json",
    )
    values = [value for name in options_of(mode) if name not in skipped for value in VALUES[name]]
    pairs = list(itertools.combinations(values, 2))
    chosen = rng.permutation(len(pairs))[: int(os.environ.get("OPTION_PAIRS", 40))]
    worked = [effects(cli, f"{mode} -o base {' '.join(pairs[i])}") is not None for i in chosen]
    assert any(worked)


def test_no_option_of_apply_is_silently_ignored(cli):
    assert cli("select A.csv -k 4 -o base").status == 0
    np.save("picks.npy", np.where(np.eye(30, 4, 3), np.nan, np.ones((30, 4))))
    values = VALUES | {"output": ["-o out.npy"], "drop": ["--drop 1,2"]}
    for name in options_of("apply"):
        line = f"apply base {'picks.npy' if name == 'missing' else 'A.csv'}"
        plain = effects(cli, line)
        assert all(effects(cli, f"{line} {value}") != plain for value in values[name]), name


@pytest.mark.parametrize("command", ["cur", "gcur", "rsvd-cur", "rsvd", "select"])
def test_the_python_keywords_are_the_declared_options(command):
    parameters = inspect.signature(getattr(rsvdcur_cli, command.replace("-", "_"))).parameters
    keywords = {name: p.default for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY}
    names = {name for name, declared in DECLARED.items() if declared.modes & COMMANDS[command]}
    names |= {"only_a"} if command == "cur" else set()
    assert keywords == {name: getattr(Options, name) for name in names}
    assert parameters.keys() - keywords.keys() == {"A"}
