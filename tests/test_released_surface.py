"""What commits ec300a3, e56c6b8 (0.2.0) and e200267 (0.3.0) offered to scripts still holds.

released_surface.json was recorded from those commits. It may gain entries, but never lose one.
A run of a later release lists only the report keys that no run of its command above it has.
"""

import inspect
import json
import re
from pathlib import Path

import click
import h5py
import numpy as np
import pytest
import scipy.io

import rsvdcur_cli
from rsvdcur_cli.cli.commands import rsvdcur

SURFACE = json.loads(Path(__file__).with_name("released_surface.json").read_text())


def flags_of(command):
    """For each spelling: how many words follow it, and which words may."""
    return {
        flag: [
            0 if option.is_flag else option.nargs,
            *map(str, getattr(option.type, "choices", ())),
        ]
        for option in command.params
        if isinstance(option, click.Option)
        for flag in (*option.opts, *option.secondary_opts)
    }


def keys_of(value, path=""):
    """The path and JSON type of every leaf."""
    if isinstance(value, dict) and value:
        return {key for name, item in value.items() for key in keys_of(item, f"{path}/{name}")}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return keys_of(value[0], f"{path}[]")
    return {f"{path} {type(value).__name__}"}


def written():
    """The files in out/, the names in the container out.*, or the layout of apply's out.*."""
    if Path("out.nc").exists():
        with h5py.File("out.nc") as file:
            # The last axis of an array of characters is no axis of the words that it spells.
            axes = {name: item.ndim - (item.dtype == "S1") for name, item in file.items()}
            return [f"{name} with {count} axes" for name, count in axes.items()]
    if Path("out.h5").exists():
        with h5py.File("out.h5") as file:
            return list(file)
    if Path("out.npz").exists():
        with np.load("out.npz") as file:
            return list(file)
    if Path("out.mat").exists():
        return [name for name, *_ in scipy.io.whosmat("out.mat")]
    if Path("out.npy").exists():
        return [f"shape {np.load('out.npy').shape}"]
    if Path("out.csv").exists():
        lines = Path("out.csv").read_text().splitlines()
        return [f"{len(lines)} lines", *[f"header {line}" for line in lines[:1] if line[0] > "9"]]
    return [path.name for path in Path().glob("out/*")]


def observed(cli, lines):
    """What the last of the commands joined by && gives."""
    rng = np.random.default_rng(0)
    np.savetxt("T.csv", rng.random((120, 3)), delimiter=",", header="a,b,c", comments="")
    np.save("b.npy", rng.random(120))
    np.save("huge.npy", 1e200 * np.eye(3))
    np.save("tiny.npy", 1e-200 * np.eye(3))
    np.save("costs.npy", 1 + rng.random(50))
    np.save("groups.npy", np.arange(50) // 5)
    np.save("picks.npy", rng.random((7, 2)))
    np.save("subjects.npy", np.arange(120) // 10)
    np.save("areas.npy", 1 + rng.random(50))
    *setup, line = lines.split(" && ")
    for step in setup:
        assert cli(step).status == 0
    for suffix, extra in {".xlsx": "python_calamine", "--plot": "matplotlib"}.items():
        if suffix in lines:
            pytest.importorskip(extra)
    outcome = cli(f"{line} --json" + " -o out" * (not re.search("^info|^apply| -o ", line)))
    if outcome.status:
        return {"status": outcome.status}
    # Greedy, which a purpose implies, the sketch and the learning of models are free to improve.
    free = re.search(
        r"greedy|sketch|--(predict|costs|groups)|impute|-[BGk] (auto|poisson|diag |ar1 |cs )", line
    )
    report = outcome.report[0] if isinstance(outcome.report, list) else outcome.report
    return {
        "status": 0,
        "indices": None if free else report.get("indices", {}),
        "files": sorted(written()),
        "keys": sorted(keys_of(report)),
    }


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_flags(name):
    found = flags_of(rsvdcur.commands[name])
    for flag, (count, *choices) in SURFACE["flags"][name].items():
        assert found[flag][0] == count, flag
        assert set(choices) <= set(found[flag][1:]) or len(found[flag]) == 1, flag


@pytest.mark.parametrize("line", SURFACE["runs"])
def test_statuses_picks_outputs_and_report_keys(cli, line):
    expected, found = SURFACE["runs"][line], observed(cli, line)
    assert found["status"] == expected["status"]
    assert found.get("indices") == expected.get("indices")
    for part in ("files", "keys"):
        assert set(expected.get(part, ())) <= set(found.get(part, ()))


@pytest.mark.parametrize("name", SURFACE["keywords"])
def test_python_keywords_their_defaults_and_the_fields_of_results(rng, name):
    function, defaults = getattr(rsvdcur_cli, name), SURFACE["keywords"][name]
    A, given = rng.random((20, 8)), {"rank": 3} | ({"G": "ar1:0.5"} if name == "gcur" else {})
    plain, spelled_out = function(A, **given), function(A=A, **defaults | given)
    assert plain.report | {"seconds": 0} == spelled_out.report | {"seconds": 0}
    for field in SURFACE["fields"]["rsvd" if name == "rsvd" else "others"]:
        assert hasattr(plain, field)


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_python_signatures(name):
    assert name in rsvdcur_cli.__all__
    assert_signature_holds(getattr(rsvdcur_cli, name), *SURFACE["signatures"][name])


@pytest.mark.parametrize("method", SURFACE["ColumnSelector"])
def test_the_parameters_and_methods_of_the_estimator(method):
    pytest.importorskip("sklearn")
    from rsvdcur_cli.sklearn import ColumnSelector

    assert_signature_holds(getattr(ColumnSelector(), method), *SURFACE["ColumnSelector"][method])


@pytest.mark.parametrize("method", SURFACE["methods"])
def test_the_methods_of_results(rng, method):
    result = rsvdcur_cli.cur(rng.random((20, 8)), rank=3)
    assert_signature_holds(getattr(result, method), *SURFACE["methods"][method])


def assert_signature_holds(function, positional, defaults):
    """The function takes these arguments as it did, and any that it has gained are optional."""
    found = inspect.signature(function).parameters
    assert list(found)[: len(positional)] == positional
    assert all(found[key].kind is found[key].POSITIONAL_OR_KEYWORD for key in positional)
    assert json.loads(json.dumps({key: found[key].default for key in defaults})) == defaults
    added = found.keys() - {*positional, *defaults}
    assert all(found[key].default is not inspect.Parameter.empty for key in added)


@pytest.mark.parametrize(
    ("name", "base", "status"),
    [
        ("RsvdcurError", Exception, 1),
        ("DataError", ValueError, 1),
        ("OptionError", ValueError, 2),
        ("NumericalError", ArithmeticError, 3),
    ],
)
def test_python_errors(name, base, status):
    error = getattr(rsvdcur_cli, name)
    assert issubclass(error, base) and issubclass(error, rsvdcur_cli.RsvdcurError)
    assert error.status == status
