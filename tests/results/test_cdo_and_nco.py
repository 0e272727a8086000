"""CDO and NCO open the netCDF output of every command, and read the numbers that it holds."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import load, select

from ..helpers import done, field, low_rank

xr = pytest.importorskip("xarray")

pytestmark = pytest.mark.skipif(
    not (shutil.which("cdo") and shutil.which("ncks")), reason="CDO and NCO are not installed"
)


def printed(*words):
    run = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr + run.stdout
    return run.stdout


def by_cdo(path, name):
    """Return a variable's numbers, with NaN for gaps, in the order time, level, place."""
    return np.array(
        printed("cdo", "-s", "outputf,%.17g,1", f"-selname,{name}", path).split(), float
    )


def assert_both_read(path, name, expected):
    np.testing.assert_allclose(by_cdo(path, name), np.ravel(expected), atol=1e-9)
    form = "%lld " if np.asarray(expected).dtype.kind == "i" else "%.17g "
    words = printed("ncks", "-HC", "--trd", "-s", form, "-v", name, path).replace("_", "nan")
    np.testing.assert_allclose(np.array(words.split(), float), np.ravel(expected), atol=1e-9)


@pytest.mark.parametrize(
    ("command", "kind"),
    [("rsvd", "regular"), ("cur", "regular"), ("gcur -G ar1:0.5", "regular"),
     ("rsvd-cur -B ar1:0.3 -G ar1:0.5", "regular"), ("select", "regular"),
     ("select", "curvilinear"), ("select", "stations"), ("cur", "stations")],
)  # fmt: skip
@pytest.mark.slow
def test_a_result_on_a_field(cli, rng, command, kind):
    given = field(rng, kind)
    line = f"{command} in.nc -k 3"
    done(cli, f"{line} -o plain.nc")
    done(cli, f"{line} --approx {'--factors' * (command != 'rsvd')} -o whole.nc")
    result = load("plain.nc")
    assert_both_read("whole.nc", "A_k", given)
    if command == "rsvd":
        assert_both_read("plain.nc", "values", result.values)
        return
    assert_both_read("plain.nc", "cols", result.cols)
    assert_both_read("whole.nc", "C_A", given.values.reshape(14, -1)[:, result.cols])
    labels = printed("ncks", "-HC", "-v", "picked_column", "plain.nc")
    assert all(f'"{label}"' in labels for label in result.report["labels"]["cols"])


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
def test_the_output_of_apply(cli, rng, kind):
    given = field(rng, kind)
    done(cli, "select in.nc -k 3 --scale center --folds 2 -o r.nc")
    done(cli, "apply r.nc in.nc -o out.nc")
    assert_both_read("out.nc", "sst", given)
    assert_both_read("r.nc", "center", given.mean("time"))
    times = [printed("cdo", "-s", "showtimestamp", path) for path in ("in.nc", "out.nc")]
    assert times[0] == times[1] and len(times[0].split()) == 14


def test_a_copy_by_nco_is_still_a_result(cli, rng):
    field(rng, "stations")
    done(cli, "select in.nc -k 3 -o r.nc")
    printed("ncks", "r.nc", "copy.nc")
    xr.testing.assert_equal(xr.load_dataset("copy.nc"), xr.load_dataset("r.nc"))
    np.testing.assert_array_equal(load("copy.nc").M_A, load("r.nc").M_A)


@pytest.mark.parametrize("title", ["\N{ANGSTROM SIGN}", "A\N{COMBINING RING ABOVE}"])
def test_a_name_is_found_however_its_letters_were_composed(rng, title):
    rows = pd.Index([f"site {i}" for i in range(9)], name=title)
    frame = pd.DataFrame(low_rank(rng, 9, 4), rows, list("abcd"))
    select(frame, rank=3, axis="rows").save("r.nc")
    composed = "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}"
    assert '"site 8"' in printed("ncks", "-v", composed, "r.nc")
    assert_both_read("r.nc", "rows", load("r.nc").rows)
