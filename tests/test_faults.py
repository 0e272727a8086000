"""Small inputs that 0.2.0 got wrong, each with the right answer in a manifest."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest

from .conftest import ROOT

TOPICS = ["matching", "reading", "statistics"]
MANIFEST = ROOT.parent / "shared" / "data" / "faults" / "manifest.json"
ENTRIES = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else []
CASES = [case for case in ENTRIES if case["topic"] in TOPICS] if ENTRIES else [{"args": "absent"}]
EXTRAS = {".zarr": "zarr", ".parquet": "pyarrow"}
WORDS = {"stdout_has", "stdout_lacks", "stderr_has", "stderr_lacks"}
CHECKED = {"status", "picks", "values", "error_below", *WORDS}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["args"])
def test_every_entry_of_the_manifest_holds(cli, shared, case):
    assert case.keys() <= {"topic", "kind", "setup", "args", "today", "right", *CHECKED}
    setup, line = case.get("setup", []), case["args"]
    if line.startswith("select parts"):  # it has a null, and a gap is refused by default
        assert "--missing impute" in cli(f"select {shared}/faults/parts -k 2").err
        line += " --missing impute"
    for suffix, extra in EXTRAS.items():
        if suffix in " ".join([*setup, line]):
            pytest.importorskip(extra)
    for path in (shared / "faults").iterdir():
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, path.name)
    for step in setup:
        outcome = cli(step)
        assert outcome.status == 0, outcome.err

    if "--memory" in line or "blosc" in line:  # this process is large, and has others' filters
        command = [sys.executable, "-m", "rsvdcur_cli", *shlex.split(line)]
        bare = {name: it for name, it in os.environ.items() if name != "HDF5_PLUGIN_PATH"}
        done = subprocess.run(command, capture_output=True, text=True, env=bare)
        status, out, err = done.returncode, done.stdout, done.stderr
    else:
        status, out, err = cli(line)
    assert status == case["status"], err
    for key in WORDS & case.keys():
        text = out if key.startswith("stdout") else err
        assert (case[key] in text) == key.endswith("has"), f"{key} {case[key]!r}: {text}"
    if "picks" in case:
        assert sorted(out.splitlines()) == sorted(case["picks"])
    if case.keys() & {"values", "error_below"}:
        report = cli(f"{line} --json" + " --force" * (" -o " in line)).report
        if "values" in case:
            leading = report["values"][: len(case["values"])]
            assert leading == pytest.approx(case["values"], rel=1e-5)
        if "error_below" in case:
            assert report["errors"]["A"]["relative_frobenius"] < case["error_below"]
