"""A long table gives what its wide table gives, and one that is not pivoted draws a warning."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import apply, cur, select
from rsvdcur_cli.options.table import Options
from rsvdcur_cli.reading.delimited import long_text
from rsvdcur_cli.reading.long_tables import read_pivoted
from rsvdcur_cli.reading.reader import Reader

PIVOT = "--pivot date,site,pm"


def wide_table(rng, days=36, sites=8):
    values = rng.standard_normal((days, 4)) @ rng.standard_normal((4, sites))
    values += 0.1 * rng.standard_normal(values.shape)
    dates = pd.date_range("2001-01-01", periods=days, freq="MS", name="date")
    return pd.DataFrame(values.round(4), dates, pd.Index(5 * np.arange(1, sites + 1), name="site"))


def melted(wide, rng):
    long = wide.stack().rename("pm").reset_index()
    return long.sample(frac=1, random_state=rng).reset_index(drop=True)


def read(name, pivot="date,site,pm", **options):
    return read_pivoted(Reader(), [name], Options("cur", pivot=pivot, **options), ())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "files", "pandas", "polars", "pyarrow"])
def test_a_melted_shuffled_and_padded_table_gives_the_picks_of_the_wide_one(cli, form, seed):
    pytest.importorskip({"xlsx": "python_calamine", "parquet": "pyarrow"}.get(form, "pandas"))
    rng = np.random.default_rng(seed)
    wide = wide_table(rng, rng.integers(15, 40), rng.integers(6, 12))
    long = melted(wide, rng).assign(flag="ok", depth=2.5)
    padding = long.sample(40, random_state=rng).assign(pm=1e3, site=rng.choice([5, 7], 40))
    long = pd.concat([long, padding[:20].assign(flag="QC 1"), padding[20:].assign(depth=60.0)])
    long = long.sample(frac=1, random_state=rng)[rng.permutation(long.columns)]
    long, where = long.reset_index(drop=True), ["flag!=QC*", "depth=0..50"]
    if form in ("pandas", "polars", "pyarrow"):
        library, columns = pytest.importorskip(form), long.to_dict("list")
        frame = library.table(columns) if form == "pyarrow" else library.DataFrame(columns)
        report = cur(frame, pivot="date,site,pm", where=where, rank=4).report
    else:
        if form == "files":
            long[:50].to_csv("long1.files", index=False)
            long.iloc[50:, ::-1].to_csv("long2.files", index=False, sep=";", decimal=",")
        else:
            getattr(long, f"to_{form.replace('xlsx', 'excel')}")(f"long.{form}", index=False)
        conditions = " ".join(f"--where '{condition}'" for condition in where)
        report = cli(f"cur 'long*.{form}' {PIVOT} {conditions} -k 4 --json --strict").report
    expected = cur(wide.to_numpy(), rank=4)
    assert report["indices"] == expected.report["indices"]
    assert report["values"] == pytest.approx(expected.values)
    assert report["labels"]["cols"] == [str(site) for site in wide.columns[expected.cols]]
    assert report["labels"]["rows"] == [str(day.date()) for day in wide.index[expected.rows]]


@pytest.mark.parametrize(
    "style",
    [{}, {"quoting": 2}, {"sep": " "}, {"sep": "\t", "lineterminator": "\r\n"}, {"na_rep": "NA"}],
)
def test_gaps_and_repeats_are_as_in_pandas_however_the_text_is_written(rng, monkeypatch, style):
    monkeypatch.setattr(long_text, "_BLOCK", 200)
    long = melted(wide_table(rng), rng).sample(500, replace=True, random_state=rng)
    long["site"] = long["site"].map("Zürich, {}".format if "quoting" in style else "s{}".format)
    long["pm"] = np.where(rng.random(500) < 0.1 * ("sep" not in style), np.nan, rng.random(500))
    lines = long.to_csv(index=False, **style).splitlines(True)
    Path("long.csv").write_text("".join([*lines[:300], "# a remark\n\n", *lines[300:]]), "utf-8")
    given, expected = read("long.csv"), long.pivot_table("pm", "date", "site", dropna=False)
    np.testing.assert_allclose(given.data, expected)
    assert list(given.column_labels) == list(expected.columns)
    repeated = (long.groupby(["date", "site"]).pm.count() > 1).sum()
    assert f"averaged the values of {repeated} repeated pairs" in given.notes


def test_keys_are_sorted_by_date_or_number_and_codes_stay_apart(cli):
    Path("t.csv").write_text(
        "day,lat,lon,id,v\n13/01/2002,52.0,10,1.10,1\n02/03/2001,52,9.50,1.1,2\n"
        "20/02/2001,9,9.5,007,3\n20/02/2001,52,9.5,007,-999\n"
    )
    given = read("t.csv", "day,lat+lon,v", na_values=[-999])
    assert list(given.row_labels) == ["20/02/2001", "02/03/2001", "13/01/2002"]
    assert list(given.column_labels) == ["lat=9 lon=9.5", "lat=52 lon=9.5", "lat=52 lon=10"]
    np.testing.assert_array_equal(given.data, np.where(np.eye(3), np.diag([3, 2, 1]), np.nan))
    outcome = cli("rsvd t.csv --pivot day,id,v --missing impute -k 1 --json")
    assert outcome.report["inputs"]["A"]["shape"] == [3, 3]
    assert "'1.1' and '1.10' are taken as two labels" in outcome.err


@pytest.mark.parametrize(
    "options",
    [
        "--rebuild --scale anomaly --folds 3",
        "--predict label:10 --subjects date --folds 3",
        "--predict y.csv:y",
        "--transpose --scale center",
        "--drop label:15 --memory 4G --missing drop-rows",
    ],
)
def test_other_options_act_as_on_the_wide_table(cli, rng, options):
    wide = wide_table(rng)
    wide.to_csv("wide.csv")
    melted(wide, rng).to_csv("long.csv", index=False)
    (wide[20] - wide[35]).rename("y")[::-1].to_csv("y.csv")
    ours = cli(f"select long.csv {PIVOT} -k 2 --json {options}").report
    theirs = cli(f"select wide.csv --header -k 2 --json {options}").report
    assert ours["labels"] == theirs["labels"]
    assert ours["errors"]["A"] == pytest.approx(theirs["errors"]["A"])


def test_a_column_with_one_value_for_each_row_can_be_predicted(cli, rng):
    wide = wide_table(rng)
    long, kinds = melted(wide, rng), (wide[25] > 0).map({True: "high", False: "low"})
    long = long.assign(kind=long.date.map(kinds), year=long.date.dt.year)
    long.to_csv("long.csv", index=False)
    line = f"select long.csv {PIVOT} --predict kind --subjects year --folds 3 -k 1 --labels -q"
    assert cli(f"{line} -o r").out == "25\n"
    assert "Y" in cli(f"apply r long.csv {PIVOT} --json").report["errors"]
    assert select(long, pivot=("date", ["site"], "pm"), predict="kind", rank=1).cols == [4]
    long.assign(kind=rng.choice(["a", "b"], len(long))).to_csv("long.csv", index=False)
    assert "a row takes one value" in cli(line).err


def test_apply_needs_only_the_lines_of_the_picks(cli, rng):
    wide = wide_table(rng)
    long = melted(wide, rng)
    long.to_csv("long.csv", index=False)
    line = f"select long.csv {PIVOT} --where date=2001..2002 --rebuild -k 4 -o r --json"
    picks = cli(line).report["indices"]["cols"]
    new = long[long.site.isin(wide.columns[picks]) & (long.date >= "2003")]
    new.to_csv("new.csv", index=False)
    expected = apply("r", wide.to_numpy()[24:, picks])
    printed = pd.read_csv(io.StringIO(cli(f"apply r new.csv {PIVOT} --labels").out), index_col=0)
    np.testing.assert_allclose(printed, expected)
    np.testing.assert_allclose(apply("r", new, pivot="date,site,pm", labelled=True), expected)
    line = f"apply r long.csv {PIVOT} --where date=2003 --where site=@r/cols.txt --truth long.csv"
    error = cli(f"{line} --json").report["errors"]["truth"]["frobenius"]
    assert error == pytest.approx(np.linalg.norm(expected - wide[24:]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--pivot date,site", "takes three columns"),
        ("--pivot date,place,pm", "no column 'place'. It has 'date', 'site', 'pm' and 'flag'"),
        ("--pivot date,date,pm", "each column only once"),
        ("--pivot date,site,flag", "'ok' among its values"),
        (PIVOT, "'n.d.' among its values, in row 3"),
        (f"{PIVOT} --row-axes 0", "does not go with --pivot"),
        (f"{PIVOT} --where flag=OK", "no row of long.csv matches 'OK'"),
        (f"{PIVOT} --where flag!=bad --missing impute", None),
        (f"{PIVOT} --na-values n.d. --missing impute", None),
    ],
)
def test_mistakes_are_refused_and_the_advice_works(cli, rng, options, words):
    long = melted(wide_table(rng), rng).astype({"pm": object}).assign(flag="ok")
    long.loc[3, ["pm", "flag"]] = "n.d.", "bad"
    long.to_csv("long.csv", index=False)
    outcome = cli(f"cur long.csv -k 2 {options}")
    assert outcome.status and words in outcome.err if words else outcome.status == 0, outcome.err


def test_a_ragged_line_is_refused_even_if_another_makes_up_for_it(cli, rng):
    lines = melted(wide_table(rng), rng).to_csv(index=False).splitlines()
    lines[250:252] = lines[250] + ",5", lines[251].rpartition(",")[0]
    Path("long.csv").write_text("\n".join(lines))
    assert "line 251" in cli(f"cur long.csv {PIVOT} -k 2").err


def test_a_huge_and_nearly_empty_matrix_is_refused(cli, rng):
    np.savetxt("t.txt", np.c_[np.arange(9000), rng.permutation(9000), rng.random(9000)], "%g")
    assert "9000×9000 matrix of the 9000 lines" in cli("cur t.txt --pivot 0,1,2 -k 2").err


@pytest.mark.parametrize("kind", ["named", "bare", "based", "places", "triplets", "parquet"])
def test_a_long_table_draws_a_warning_whose_advice_works(cli, rng, kind):
    wide = wide_table(rng, 36, 9)
    long, name = melted(wide, rng)[5:], "t.parquet" if kind == "parquet" else "t.csv"
    if kind == "places":
        long = long.assign(lat=long.site // 20 + 0.5, lon=long.site % 20).drop(columns="site")
    if kind == "triplets":
        long = long.assign(date=long.date.factorize()[0])[:120]
    if kind == "parquet":
        pytest.importorskip("pyarrow")
        long.to_parquet(name, index=False)
    else:
        long.to_csv(name, index=False, header=kind in ("named", "places"))
    line = f"cur {name} -k 2 --json" + " --index-base 1" * (kind == "based")
    advice = re.search(r"give (--pivot .*)\.", cli(line).err)[1]
    outcome = cli(f"{line} {advice}")
    assert outcome.report["inputs"]["A"]["shape"] == [long.date.nunique(), 9]
    assert "--pivot" not in outcome.err


def test_repeated_measurements_and_whole_numbers_are_not_taken_for_long(cli, rng):
    subject, visit = np.divmod(np.arange(120), 4)
    repeats = {"subject": [f"P{i}" for i in subject], "visit": visit}
    repeats |= {name: rng.random(120) for name in "xy"}
    people = {"age": rng.integers(20, 60, 200), "cm": rng.integers(150, 190, 200)}
    for table in (repeats, people | {"kg": rng.random(200)}, rng.integers(1, 7, (150, 3))):
        pd.DataFrame(table).add_prefix("c").to_csv("t.csv", index=False)
        outcome = cli("cur t.csv -k 2")
        assert (outcome.status, "--pivot" in outcome.err) == (0, False)


@pytest.mark.parametrize("name", ["airquality", "bfi", "penguins", "train_hplc", "cane/References"])
def test_real_wide_tables_are_not_taken_for_long(cli, shared, name):
    outcome = cli(f"cur {shared}/jobs/{name}.csv -k 1 --missing drop-rows")
    assert (outcome.status, "--pivot" in outcome.err) == (0, False)
