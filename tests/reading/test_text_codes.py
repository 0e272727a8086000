"""Codes that floats would confuse stay apart, wherever they come from."""

from pathlib import Path

import numpy as np
import pytest

import rsvdcur_cli
from rsvdcur_cli.inputs.codes import as_classes
from rsvdcur_cli.labels.identifiers import names_identifiers

pd = pytest.importorskip("pandas")

LONG = [10**18 + step for step in range(4)]
CODES = {
    "dotted": ["1.1", "1.10", "2.5", "10.20"],
    "padded": ["007", "7", "08", "10"],
    "long": list(map(str, LONG)),
}
each_kind = pytest.mark.parametrize("codes", CODES.values(), ids=list(CODES))


@pytest.fixture
def frame(rng):
    """Four classes of ten rows each, which the first column tells apart without fail."""
    values = rng.standard_normal((40, 5))
    values[:, 0] += 100 * np.repeat(range(4), 10)
    return pd.DataFrame(values, columns=list("abcde"))


@each_kind
@pytest.mark.parametrize("place", ["column", "labels", "side file", "joined", "transposed"])
def test_classes_keep_their_spelling(cli, frame, codes, place):
    table = frame.assign(code=np.repeat(codes, 10))
    line = "A.csv --predict code"
    if place == "column":
        table.to_csv("A.csv", index=False)
    elif place == "labels":
        table.set_index("code").to_csv("A.csv")
        line += " --row-labels"
    elif place == "side file":
        frame.to_csv("A.csv", index=False)
        table["code"].to_csv("y.csv", index=False)
        line = "A.csv --predict y.csv"
    elif place == "joined":
        table[:10].to_csv("A1.csv.gz", index=False)
        table[10:].to_csv("A2.csv.gz", index=False)
        line = "A1.csv.gz A2.csv.gz --predict code"
    else:
        table.T.add_prefix("s").to_csv("A.csv")
        line += " --transpose"
    assert cli(f"select {line} --classes -k 1 --json").report["classes"] == codes


def test_whole_floats_are_named_as_integers_in_their_order(cli, frame):
    frame.assign(code=np.repeat([10.0, 2.0, -1.0, 0.5], 10)).to_csv("A.csv", index=False)
    report = cli("select A.csv --predict code --classes -k 1 --json").report
    assert report["classes"] == ["-1", "0.5", "2", "10"]


@pytest.mark.parametrize(
    "line",
    [
        "A.parquet --predict code",
        "records.npy --predict code",
        "whole.npy --predict 5",
        "A.npy --predict y.npy",
        "A.npy --predict y.npy --na-values=-999",
        "A.npy --predict A.parquet:code",
    ],
)
def test_long_integers_in_binary_files(cli, frame, line):
    pytest.importorskip("pyarrow")
    table = frame.assign(code=np.repeat(LONG, 10))
    table.to_parquet("A.parquet")
    np.save("records.npy", table.to_records(index=False))
    np.save("whole.npy", table.astype("int64").to_numpy())
    np.save("A.npy", frame.to_numpy())
    np.save("y.npy", table["code"].to_numpy())
    assert cli(f"select {line} --classes -k 1 --json").report["classes"] == CODES["long"]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("own", [True, False])
def test_long_integers_with_a_gap_in_frames(frame, library, own):
    module = pytest.importorskip(library)
    codes = [None, *np.repeat(LONG, 10).tolist()[1:]]
    columns = frame.to_dict("list") | {"code": pd.array(codes) if library == "pandas" else codes}
    table = (module.table if library == "pyarrow" else module.DataFrame)(columns)
    A, y = (table, "code") if own else (frame.to_numpy(), table["code"])
    result = rsvdcur_cli.select(A, rank=1, predict=y, classes=True, missing="drop-rows")
    assert result.report["classes"] == CODES["long"]


def test_codes_that_are_floats_already_draw_a_warning(cli, frame):
    np.save("A.npy", frame.to_numpy())
    np.save("y.npy", 1e18 + 1024 * np.repeat(range(4), 10))
    assert "too long" in cli("select A.npy --predict y.npy --classes -k 1").err


@each_kind
@pytest.mark.parametrize("source", ["code", "subjects.csv"])
@pytest.mark.slow
def test_subjects_are_held_out_as_words_would_be(cli, frame, codes, source):
    def validation(names):
        table = frame.assign(code=np.repeat(names, 10))
        (table if source == "code" else frame).to_csv("A.csv", index=False)
        table["code"].to_csv("subjects.csv", index=False)
        report = cli(f"select A.csv -k 1 --predict b --subjects {source} --folds 4 --json").report
        return report["validation"]["rmse"]

    assert validation(codes) == pytest.approx(validation([f"s{code}" for code in codes]))


@each_kind
def test_groups_stay_apart(cli, frame, codes):
    frame.to_csv("A.csv", index=False)
    pd.DataFrame({"column": list("abcde"), "group": [*codes, codes[0]]}).to_csv(
        "g.csv", index=False
    )
    outcome = cli("select A.csv -k 4 --groups g.csv --json")
    assert all(f'"{code}"' in outcome.out for code in codes)


@pytest.mark.parametrize("form", ["1.{}", "10000000000000000{:02}"])
@pytest.mark.parametrize("place", ["column", "labels"])
def test_a_shuffled_side_file_is_matched_by_its_keys(cli, frame, rng, form, place):
    keys = [form.format(i) for i in range(1, 41)]
    frame.set_axis(pd.Index(keys, name="id")).to_csv("A.csv")
    side = pd.DataFrame({"id": keys, "y": 2 * frame["c"]})
    side.iloc[rng.permutation(40)].to_csv("y.csv", index=False)
    flag = "--drop id" if place == "column" else "--row-labels"
    report = cli(f"select A.csv {flag} --predict y.csv:y -k 1 --json").report
    assert report["errors"]["Y"]["relative_frobenius"] < 1e-8


@each_kind
@pytest.mark.parametrize("truth", ["", "--truth y.csv"])
@pytest.mark.slow
def test_apply_compares_codes_as_it_would_words(cli, frame, codes, truth):
    def errors(names):
        table = frame.assign(code=np.repeat(names, 10))
        table.to_csv("A.csv", index=False)
        assert cli("select A.csv --predict code --classes -k 1 -o r.npz --force").status == 0
        (frame if truth else table).to_csv("new.csv", index=False)
        table["code"].to_csv("y.csv", index=False)
        assert cli("apply r.npz new.csv").out.split()[-40:] == list(table["code"])
        return cli(f"apply r.npz new.csv {truth} --json").report["errors"]["Y"]["accuracy"]

    assert errors(codes) == errors(list("wxyz")) == 1


def test_another_spelling_of_a_class_counts_only_where_it_is_the_only_one():
    assert as_classes(np.array(["7", "1.10", "x"]), ["007", "1.1"]).tolist() == ["007", "1.1", "x"]
    assert as_classes(np.array(["1.1", "1.10"]), ["1.1"]).tolist() == ["1.1", "1.10"]
    assert as_classes(np.array(CODES["long"][1:2]), CODES["long"][:1]) == CODES["long"][1:2]
    assert as_classes(np.array(CODES["long"][1:2]), ["1e+18"]) == ["1e+18"]


def test_codes_in_a_measurement_are_numbers(cli):
    Path("A.csv").write_text("a,b\n1.10,0\n0,007\n")
    assert cli("rsvd A.csv -k 2 --json").report["values"] == pytest.approx([7, 1.1])


@pytest.mark.parametrize(
    ("title", "may", "surely"),
    [("plot_id", 1, 1), ("SampleID", 1, 1), ("heat index", 1, 0), ("NO", 1, 0), ("lipid", 0, 0)],
)
def test_titles_of_identifiers(title, may, surely):
    assert (names_identifiers(title), names_identifiers(title, surely=True)) == (may, surely)
