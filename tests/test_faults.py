"""Small inputs that earlier releases got wrong, each with the right answer in a manifest."""

import json
import operator
import os
import shlex
import shutil
import subprocess
import sys

import pytest

from .advice import assert_advice_works
from .conftest import ROOT

#: For each folder that has a manifest, the topics whose entries must hold.
TOPICS = {
    "faults": ["matching", "reading", "statistics"],
    "faults-0.3": ["compression", "results", "verdicts", "tables"],
}
EXTRAS = {".zarr": "zarr", ".parquet": "pyarrow", ".xlsx": "python_calamine"}
WORDS = {"stdout_has", "stdout_lacks", "stderr_has", "stderr_lacks"}
#: How a value in the report must compare with the one in the manifest.
COMPARISONS = {
    "below": operator.lt,
    "above": operator.gt,
    "equal": operator.eq,
    "length": lambda value, length: len(value) == length,
}
OF_REPORT = {"values", "error_below", *COMPARISONS}
CHECKED = {"status", "picks", *OF_REPORT, *WORDS}


def cases():
    """The entries of each topic with their folder, or one that skips if the manifest is absent."""
    for folder, topics in TOPICS.items():
        manifest = ROOT.parent / "shared" / "data" / folder / "manifest.json"
        if not manifest.exists():
            absent = pytest.mark.skip(reason=f"{folder} is not beside this checkout")
            yield pytest.param(folder, None, id=folder, marks=absent)
            continue
        entries = json.loads(manifest.read_text())
        assert set(topics) <= {case["topic"] for case in entries}
        for case in entries:
            if case["topic"] in topics:
                yield pytest.param(folder, case, id=f"{case['topic']}: {case['args']}")


def value_at(report, path):
    """The part of a report that a path such as validation.rmse.0 names."""
    for key in path.split("."):
        report = report[int(key) if isinstance(report, list) else key]
    return report


def forced(line):
    """The command line, with --force if it writes a result."""
    return f"{line} --force" if " -o " in line and "--force" not in line else line


@pytest.mark.parametrize(("folder", "case"), list(cases()))
@pytest.mark.slow
def test_every_entry_of_the_manifest_holds(cli, shared, folder, case):
    assert case.keys() <= {"topic", "kind", "setup", "args", "today", "right", *CHECKED}
    setup, line = case.get("setup", []), case["args"]
    if line.startswith("select parts"):  # it has a null, and a gap is refused by default
        assert "--missing impute" in cli(f"select {shared}/faults/parts -k 2").err
        line += " --missing impute"
    for suffix, extra in EXTRAS.items():
        if suffix in " ".join([*setup, line]):
            pytest.importorskip(extra)
    for path in (shared / folder).iterdir():
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, path.name)
    for step in setup:
        outcome = cli(forced(step))
        assert outcome.status == 0, outcome.err

    if "--memory" in line or "blosc" in line:  # this process is large, and has others' filters
        command = [sys.executable, "-m", "rsvdcur_cli", *shlex.split(line)]
        bare = {name: it for name, it in os.environ.items() if name != "HDF5_PLUGIN_PATH"}
        done = subprocess.run(command, capture_output=True, text=True, env=bare, timeout=300)
        status, out, err = done.returncode, done.stdout, done.stderr
    else:
        status, out, err = cli(line)
    assert status == case["status"], err
    for key in WORDS & case.keys():
        text = out if key.startswith("stdout") else err
        assert (case[key] in text) == key.endswith("has"), f"{key} {case[key]!r}: {text}"
    if "picks" in case:
        assert sorted(out.splitlines()) == sorted(case["picks"])
    if case.keys() & OF_REPORT:
        report = json.loads(out) if "--json" in line else cli(forced(f"{line} --json")).report
        for check in COMPARISONS.keys() & case.keys():
            for path, expected in case[check].items():
                value = value_at(report, path)
                assert COMPARISONS[check](value, expected), f"{check} {expected}: {path} is {value}"
        if "values" in case:
            leading = report["values"][: len(case["values"])]
            assert leading == pytest.approx(case["values"], rel=1e-5)
        if "error_below" in case:
            assert report["errors"]["A"]["relative_frobenius"] < case["error_below"]
    assert_advice_works(cli, forced(line), err)
