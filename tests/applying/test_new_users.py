"""What a first use of apply runs into: dead sensors, own references, and rows or classes apart."""

import numpy as np
import pandas as pd
import pytest

from ..helpers import done, gaussian

PIVOT = "--pivot date,site,pm25"


@pytest.fixture
def flowers(rng):
    kinds = np.arange(90) % 3
    frame = pd.DataFrame(6 * np.eye(3)[kinds] + gaussian(rng, 90, 3), columns=["x", "y", "z"])
    frame = frame.assign(kind=np.array(["iris", "rose", "tulip"])[kinds])
    frame.to_csv("flowers.csv", index=False)
    return frame


def test_a_pick_without_any_line_is_a_gap_like_one_whose_values_are_empty(cli):
    job = f"select sample_data/download.csv {PIVOT} --rebuild --missing impute -k 4 --labels"
    dead = done(cli, f"{job} -o network").out.split()[1]
    lines = pd.read_csv("sample_data/download.csv")
    lines[lines.site != dead].to_csv("absent.csv", index=False)
    lines.assign(pm25=lines.pm25.where(lines.site != dead)).to_csv("empty.csv", index=False)
    refusal = cli(f"apply network absent.csv {PIVOT}").err
    assert dead in refusal and "--missing impute" in refusal
    for name in ("absent", "empty"):
        done(cli, f"apply network {name}.csv {PIVOT} --missing impute -o {name}.npy")
    np.testing.assert_allclose(np.load("absent.npy"), np.load("empty.npy"))
    assert "--pivot" in cli("apply network absent.csv").err


def test_truth_may_name_a_column_of_the_data(cli, flowers):
    done(cli, "select flowers.csv --predict kind -k 3 -o panel")
    flowers.rename(columns={"kind": "checked"}).to_csv("later.csv", index=False)
    report = cli("apply panel later.csv --truth checked --json").report
    assert report["errors"]["Y"]["accuracy"] == 1
    assert cli("apply panel later.csv --truth missing.csv").status == 1


def test_classes_that_the_result_never_saw_are_named(cli, flowers):
    done(cli, "select flowers.csv --where kind!=tulip --predict kind -k 2 -o panel")
    report = cli("apply panel flowers.csv --json").report
    assert report["errors"]["Y"]["accuracy"] == pytest.approx(2 / 3)
    assert any("30 rows" in text and "'tulip'" in text for text in report["warnings"])


def test_a_row_without_values_is_told_of(cli, flowers):
    done(cli, "select flowers.csv --predict kind -k 3 -o panel")
    flowers.loc[4, ["x", "y", "z"]] = np.nan
    flowers.to_csv("later.csv", index=False)
    assert "gaps in 1 row," in cli("apply panel later.csv --json").report["notes"][0]


def test_variables_in_unlike_units_draw_a_warning_whose_advice_works(cli):
    job = "select sample_data/weather.nc:{} --rebuild -k 4 --strict"
    mixed = cli(job.format("u,t"))
    assert mixed.status == 4 and "u in m s-1, t in K" in mixed.err
    done(cli, job.format("u,t") + " --scale standard")
    done(cli, job.format("u,v"))
