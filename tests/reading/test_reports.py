"""Ordinary files of many kinds, each with the answer that its own library and NumPy give."""

import json
import os

import pytest

from ..conftest import ROOT

MANIFEST = ROOT.parent / "shared" / "data" / "reports" / "manifest.json"
CASES = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else [{"args": "absent"}]
EXTRAS = {".zarr": "zarr", ".parquet": "pyarrow"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["args"])
@pytest.mark.slow
def test_every_entry_of_the_manifest_holds(cli, shared, case):
    if extra := EXTRAS.get(os.path.splitext(case["file"])[1]):
        pytest.importorskip(extra)
    os.symlink(shared / "reports" / case["file"], case["file"])
    status, out, err = cli(case["args"])
    assert status == case["status"], err
    assert case.get("stderr_has", "") in err
    if "prints" in case:
        assert out.split() == case["prints"]
    if "values" in case:
        values = cli(f"{case['args']} --json").report["values"]
        assert values[: len(case["values"])] == pytest.approx(case["values"], rel=1e-5)
