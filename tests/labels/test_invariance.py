"""However an input that goes with A is ordered, spelt or stored, the answer is the same.

The oracle is the run on bare arrays, which pairs by position. The cases are a seeded sample of
all combinations, in which each pair of factors that `covering` names occurs.
"""

import functools
import itertools
import random
import shlex
import zlib
from typing import NamedTuple

import numpy as np
import pytest

from rsvdcur_cli import apply, load, select

from .spellings import (
    ARRAYS,
    FORMATS,
    GRIDS,
    KINDS,
    OBJECTS,
    SPELLINGS,
    N,
    flipped,
    given,
    labelled,
    labels_of,
    pd,
    relabel,
    shuffled,
)

RNG = np.random.default_rng(0)
A, NEW = RNG.normal(size=(20, N)), RNG.normal(size=(5, N))
Y = 3 * A[4] - A[11]  # Along the rows of A.T, whose columns 4 and 11 predict it.
COSTS = np.where(np.isin(np.arange(N), [1, 7, 8]), 1, 5 + RNG.random(N))
WEIGHTS = RNG.permutation(np.geomspace(1, 30, N))
# For each use: the axis that it goes with, its keyword, its values, and the other keywords.
USES = {
    "predict": ("rows", "predict", Y, {"rank": 2, "ridge": 0}),
    "classes": ("rows", "predict", np.where(Y > 0, "wet", "dry"), {"rank": 2, "ridge": 0.1}),
    "response": ("rows", "response", Y, {"rank": 3}),
    "B": ("rows", "B", WEIGHTS, {"rank": 3}),
    "G": ("cols", "G", WEIGHTS, {"rank": 3}),
    "costs": ("cols", "costs", COSTS, {"budget": 3}),
    "groups": ("cols", "groups", RNG.permutation(N) // 2, {"rank": 2}),
}
DATA = ["all", "picks"]
LISTS = ["keep", "exclude", "drop"]


class Case(NamedTuple):
    use: str
    kind: str
    spelling: str
    form: str
    form_of_A: str

    def __str__(self):
        return "-".join(self)

    def possible(self):
        kinds, forms, _ = SPELLINGS[self.spelling]
        grid, rows = self.kind in GRIDS, self.use in USES and USES[self.use][0] == "rows"
        return (
            self.kind in kinds
            and self.form in forms
            and (self.form in OBJECTS) == (self.form_of_A in OBJECTS)
            # A is a field or a list of stations only as an array, and a grid gives no rows.
            and (self.form_of_A in ARRAYS or not (grid or self.kind == "stations"))
            and not (grid and (rows or (self.use == "picks" and self.form in ARRAYS)))
            # pandas pickles the text in its HDF5 files.
            and not (self.use == "classes" and self.form.endswith(".h5"))
        )

    def respelt(self, values):
        """Out of order too, or a pairing by position would be right."""
        rng, array = (
            np.random.default_rng(zlib.crc32(str(self).encode())),
            labelled(self.kind, values),
        )
        if self.spelling == "turned":
            return SPELLINGS[self.spelling][2](array)
        array = flipped(array) if rng.random() < 0.5 else shuffled(array, rng)
        return SPELLINGS[self.spelling][2](array)


def covering(uses, forms, forms_of_A, *pairs):
    """Few cases, among which each pair of factors takes all the values that it can."""
    cases = itertools.starmap(Case, itertools.product(uses, KINDS, SPELLINGS, forms, forms_of_A))
    cases = [case for case in cases if case.possible()]
    random.Random(0).shuffle(cases)
    meets = [{(a, b, getattr(case, a), getattr(case, b)) for a, b in pairs} for case in cases]
    chosen, met = [], set()
    for least in range(len(pairs), 0, -1):
        for case, new in zip(cases, meets, strict=True):
            if len(new - met) >= least:
                chosen.append(case)
                met |= new
    return pytest.mark.parametrize("case", sorted(chosen), ids=str)


PAIRS = [("use", "kind"), ("kind", "spelling"), ("use", "form")]
QUICK = ["csv", "parquet", "3.nc", *OBJECTS]  # HDF5 is read in a process of its own.


def keywords_of(use, side):
    _, keyword, _, others = USES[use]
    return {keyword: ("diag", side) if keyword in "BG" else side} | others


@functools.cache
def plain(use, order=range(N)):
    along, _, values, _ = USES[use]
    return select(A.T if along == "rows" else A, **keywords_of(use, values[list(order)]))


def agree(found, expected):
    if found.cols.tolist() != expected.cols.tolist():
        return False
    parts = [(getattr(found, p), getattr(expected, p)) for p in ("values", "M_A", "coef", "x")]
    return all(b is None or np.allclose(a, b, rtol=1e-7, atol=1e-9) for a, b in parts)


def hints(file):
    """What a user says of a text file whose labels may be numbers."""
    return " --header --row-labels" * file.endswith(".csv")


def flags(keywords):
    words = []
    for name, value in keywords.items():
        if isinstance(value, tuple | list):
            value = (":" if isinstance(value, tuple) else ",").join(value)
        words += [f"-{name}" if name in "BG" else f"--{name}", str(value)]
    return shlex.join(words)


def selected(cli, matrix, **keywords):
    """From the command for a file, and from the function for an object."""
    if not isinstance(matrix, str):
        return select(matrix, **keywords)
    outcome = cli(f"select {matrix}{hints(matrix)} {flags(keywords)} -q -o result --force")
    assert outcome.status == 0, outcome.err
    return load("result")


def by_position(warnings):
    return [warning for warning in warnings if "position" in warning]


@pytest.mark.parametrize("use", USES)
def test_a_wrong_pairing_would_change_the_answer(use):
    for order in (np.arange(N)[::-1], np.arange(N).reshape(4, 4).T.ravel()):
        assert not agree(plain(use, tuple(order)), plain(use))
    planted = {"predict": [4, 11], "costs": [1, 7, 8]}
    assert use not in planted or sorted(plain(use).cols) == planted[use]


@covering(USES, FORMATS, QUICK, *PAIRS)
@pytest.mark.slow
def test_side_inputs(cli, case):
    along, _, values, _ = USES[case.use]
    matrix = given(labelled(case.kind, A), case.form_of_A, "A", along)
    side = given(case.respelt(values), case.form, "side", along)
    found = selected(cli, matrix, **keywords_of(case.use, side))
    assert agree(found, plain(case.use)), found.warnings
    assert not by_position(found.warnings)


@covering(DATA, FORMATS, FORMATS, *PAIRS, ("use", "form_of_A"))
@pytest.mark.slow
def test_the_data_of_apply(cli, case):
    result = selected(cli, given(labelled(case.kind, A), case.form_of_A, "A"), rank=4)
    expected = NEW[:, result.cols] @ np.linalg.lstsq(A[:, result.cols], A, rcond=None)[0]
    known = np.isin(np.arange(N), result.cols) | (case.use == "all")
    data = given(case.respelt(np.where(known, NEW, np.nan)), case.form, "new")
    if case.form in OBJECTS:
        found = apply(result, data)
    else:
        report = cli(f"apply result {data}{hints(data)} -o rebuilt.npy --json").report
        found = np.load("rebuilt.npy")
        if case.use == "all":
            error = np.linalg.norm(expected - NEW) / np.linalg.norm(NEW)
            assert report["errors"]["A"]["relative_frobenius"] == pytest.approx(error)
    np.testing.assert_allclose(found.reshape(NEW.shape), expected, atol=1e-9)


@covering(LISTS, ["csv", "pandas"], QUICK, *PAIRS)
def test_lists(cli, case):
    picks = select(A, rank=3).cols.tolist()
    indices = [j for j in range(N) if j not in picks][-2:] if case.use == "keep" else picks[:2]
    array = case.respelt(np.arange(N))
    labels = dict(zip(array.values.flat, labels_of(array).astype(str), strict=True))
    matrix = given(labelled(case.kind, A), case.form_of_A, "A")
    found = selected(cli, matrix, rank=3, **{case.use: [labels[j] for j in indices]})
    assert agree(found, select(A, rank=3, **{case.use: indices}))


@pytest.mark.parametrize("kind", KINDS)
def test_the_labels_that_select_prints_can_be_given_back(cli, kind):
    matrix = given(labelled(kind, A), "3.nc", "A")
    order = [int(j) for j in cli(f"select {matrix} -k {N} -q").out.split()]
    labels = cli(f"select {matrix} -k {N} -q --labels").out.splitlines()
    pd.DataFrame({"site": labels, "cost": COSTS[order]}).to_csv("costs.csv", index=False)
    assert agree(selected(cli, matrix, costs="costs.csv", budget=3), plain("costs"))
    result = selected(cli, matrix, rank=3, keep=labels[-3:])
    assert result.cols.tolist() == order[-3:]
    pd.DataFrame(NEW[:, order], columns=labels).iloc[:, :-4:-1].to_csv("new.csv", index=False)
    assert cli("apply result new.csv --header -o rebuilt.npy").status == 0
    expected = NEW[:, result.cols] @ result.M_A
    np.testing.assert_allclose(np.load("rebuilt.npy").reshape(NEW.shape), expected, atol=1e-9)


# What cannot be matched.

# For each kind: words of the label of place 7, and a change that leaves no label in common,
# with words of the first label on each side.
SEVENTH = {"names": "Port H", "bands": "1035", "dates": "2004-06-15", "stations": "Port H"}
FOREIGN = {
    "names": (relabel(lambda name: name + "x", "name"), "Port A", "Port Ax"),
    "bands": (relabel(lambda nm: nm + 500, "nm"), "1000", "1500"),
    "dates": (relabel(lambda t: t + np.timedelta64(3653, "D"), "time"), "2003-11", "2013-11"),
    "grid": (relabel(lambda lon: lon + 20, "lon"), "45.3", "65.3"),
    "curvilinear": (relabel(lambda lat: lat + 40, "lat"), "10.1", "50.1"),
}


def run(cli, use, kind, side, more="", form="csv"):
    along = USES[use][0]
    matrix = given(labelled(kind, A), "3.nc", "A", along)
    keywords = keywords_of(use, given(side, form, "side", along))
    return cli(f"select {matrix} {flags(keywords)} {more} -q -o result --force")


@pytest.mark.parametrize(("use", "kind"), list(zip(USES, itertools.cycle(SEVENTH))))
@pytest.mark.parametrize("size", [N - 1, N])
def test_a_missing_label_is_named(cli, use, kind, size):
    """Also when a stranger takes its place, so that the sizes fit."""
    side = labelled(kind, USES[use][2])
    if size < N:
        side = side.drop_isel({side.dims[0]: 7})
    else:
        name, change = labels_of(side).name, FOREIGN.get(kind, FOREIGN["names"])[0]
        others = change(side)[name].values
        side = relabel(lambda old: np.where(np.arange(N) == 7, others, old), name)(side)
    status, _, err = run(cli, use, kind, side)
    assert status == 1 and SEVENTH[kind] in err, err


@pytest.mark.parametrize("form", ["csv", "3.nc"])
def test_a_grid_shifted_by_one_step_is_refused(cli, form):
    side = relabel(lambda lat: np.r_[lat[1:], 30.7], "lat")(labelled("grid", COSTS))
    status, _, err = run(cli, "costs", "grid", side, form=form)
    assert status == 1 and "-10.1" in err, err


@pytest.mark.parametrize("flag", ["exclude", "drop"])
@pytest.mark.parametrize("entry", ["absent", "blank"])
def test_what_is_barred_needs_no_cost(cli, flag, entry):
    side = flipped(labelled("names", np.where(np.arange(N) == 7, np.nan, COSTS)))
    side = side.dropna("name") if entry == "absent" else side
    status, _, err = run(cli, "costs", "names", side, f"--{flag} 'Port H'")
    assert status == 0, err
    assert sorted(load("result").cols) == [1, 8]


@pytest.mark.parametrize(
    ("use", "kind"), list(zip(USES, itertools.cycle(["names", "dates", "bands"])))
)
def test_with_no_label_in_common_position_decides_and_a_warning_shows_both(cli, use, kind):
    change, ours, theirs = FOREIGN[kind]
    side = change(labelled(kind, USES[use][2]))
    status, _, err = run(cli, use, kind, side)
    assert status == 0 and theirs in err and ours in err.replace(theirs, ""), err
    assert agree(load("result"), plain(use))
    assert run(cli, use, kind, side[1:]).status == 1


@pytest.mark.parametrize(("use", "kind"), [("costs", "grid"), ("G", "curvilinear")])
def test_a_grid_with_no_point_in_common_is_never_laid_on_in_silence(cli, use, kind):
    """0.2.0 refused it, and the rule for other labels warns. Either must show both grids."""
    change, ours, theirs = FOREIGN[kind]
    status, _, err = run(cli, use, kind, change(labelled(kind, USES[use][2])), form="3.nc")
    assert ours in err and theirs in err, err
    assert status == 1 or agree(load("result"), plain(use))


@pytest.mark.parametrize("kind", FOREIGN)
def test_apply_refuses_data_with_no_label_in_common(cli, kind):
    selected(cli, given(labelled(kind, A), "3.nc", "A"), rank=3)
    data = given(FOREIGN[kind][0](labelled(kind, NEW)), "3.nc", "new")
    status, out, err = cli(f"apply result {data}")
    assert (status, out) == (1, "") and FOREIGN[kind][2] in err, err


@pytest.mark.parametrize("kind", SEVENTH)
def test_apply_names_a_missing_pick(cli, kind):
    selected(cli, given(labelled(kind, A), "3.nc", "A"), rank=3, keep=["7"])
    data = given(labelled(kind, np.where(np.arange(N) == 7, np.nan, NEW)), "3.nc", "new")
    status, out, err = cli(f"apply result {data}")
    assert (status, out) == (1, "") and SEVENTH[kind] in err, err


@pytest.mark.parametrize("use", USES)
def test_with_no_labels_on_one_side_position_decides_in_silence(cli, use):
    along, _, values, _ = USES[use]
    np.save("A.npy", A.T if along == "rows" else A)
    np.savetxt("bare.txt", values, "%s")
    backwards = flipped(labelled("names", values[::-1]))
    for matrix, side in [
        ("A.npy", given(backwards, "csv", "side", along)),
        (given(labelled("names", A), "csv", "A", along), "bare.txt"),
    ]:
        found = selected(cli, matrix, **keywords_of(use, side))
        assert agree(found, plain(use)) and not by_position(found.warnings)


@pytest.mark.parametrize("twins", [("Port H", "Port H"), ("PORT H", "port h")])
def test_two_entries_for_one_label_are_refused(cli, twins):
    side = labelled("names", COSTS)[[*range(N), 7]].copy()
    side[-1] = 9
    names = side["name"].values.copy()
    names[[7, -1]] = twins
    status, _, err = run(cli, "costs", "names", side.assign_coords(name=names))
    assert status == 1 and "port h" in err.lower(), err


def test_names_that_differ_only_in_case_are_told_apart_or_refused(cli):
    twin = relabel(lambda names: np.where(names == "Port A", "PORT H", names), "name")
    matrix = given(twin(labelled("names", A)), "csv", "A")
    side = given(flipped(twin(labelled("names", COSTS))), "csv", "side")
    assert agree(selected(cli, matrix, costs=side, budget=3), plain("costs"))
    assert selected(cli, matrix, rank=1, keep=["Port H"]).cols.tolist() == [7]
    status, _, err = cli(f"select {matrix} -k 1 --keep 'port h'")
    assert status == 1 and "port h" in err.lower(), err


# The columns of a side table.


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("names", ["fat", "fat,ratio c:n", "ratio c:n", "soil"])
def test_columns_of_a_table_are_taken_by_name_with_its_row_labels(cli, form, names):
    array = labelled("names", A)
    table = {"age": A[0], "ratio c:n": A[2] + A[9], "soil": USES["classes"][2], "fat": Y}
    table = pd.DataFrame(table, labels_of(array))
    if form == "parquet":
        pytest.importorskip("pyarrow")
    getattr(table[::-1], f"to_{form}")(f"side.{form}")
    matrix, keywords = given(array, "csv", "A", "rows"), {"rank": 2, "ridge": 0.1}
    found = selected(cli, matrix, predict=f"side.{form}:{names}", **keywords)
    wanted = np.array(table[names.split(",")].squeeze().to_numpy().tolist())
    assert agree(found, select(A.T, predict=wanted, **keywords))
    status, _, err = cli(f"select {matrix} -k 2 --predict side.{form}:protein")
    assert status == 1 and "protein" in err, err


@pytest.mark.parametrize("use", ["costs", "groups", "G", "response"])
def test_every_side_input_takes_a_column_by_name(cli, use):
    along, _, values, _ = USES[use]
    array = labelled("names", A)
    pd.DataFrame({"age": A[0], "a:b": values}, labels_of(array))[::-1].to_csv("side.csv")
    found = selected(cli, given(array, "csv", "A", along), **keywords_of(use, "side.csv:a:b"))
    assert agree(found, plain(use))


@pytest.mark.parametrize("use", ["predict", "response"])
@pytest.mark.parametrize(
    ("title", "ids", "shared_with_A"),
    [
        ("id", np.arange(1, N + 1), False),
        ("row", np.arange(N), False),
        ("sample_id", 7000 + 13 * np.arange(N) ** 2, False),
        ("sample_id", 7000 + 13 * np.arange(N) ** 2, True),
    ],
)
def test_a_first_column_of_identifiers_is_no_response(cli, use, title, ids, shared_with_A):
    index, matrix = pd.Index(ids, name=title), "A.csv" if shared_with_A else "A.npy"
    np.save("A.npy", A.T)
    pd.DataFrame(A.T, index).add_prefix("x").to_csv("A.csv")
    pd.DataFrame({"y": Y}, index)[:: -1 if shared_with_A else 1].to_csv("side.csv")
    assert agree(selected(cli, matrix, **keywords_of(use, "side.csv")), plain(use))


# The warnings of apply.


@pytest.mark.parametrize(
    ("units", "change", "word"),
    [
        ("K", lambda array: array, None),
        (None, lambda array: array, None),
        ("degC", lambda array: array, "unit"),
        ("K", lambda array: array / 86400, "unit"),
        ("K", lambda array: array * 1000, "unit"),
        ("K", lambda array: array - 273, "unit"),
        ("K", flipped, "order"),
        ("K", SPELLINGS["turned"][2], "order"),
    ],
    ids=["alike", "unstated", "attribute", "smaller", "larger", "offset", "flipped", "turned"],
)
def test_apply_warns_of_other_units_and_another_order(cli, units, change, word):
    matrix = given(labelled("grid", 280 + A).assign_attrs(units="K"), "3.nc", "A")
    assert cli(f"select {matrix} -k 3 --scale center -o result.npz").status == 0
    array = change(labelled("grid", 280 + NEW)).assign_attrs({"units": units} if units else {})
    status, _, err = cli(f"apply result.npz {given(array, '3.nc', 'new')} -q -o rebuilt.npy")
    assert status == 0 and (word in err if word else not err), err
    assert units != "degC" or "degC" in err


@pytest.mark.parametrize("factor", [1 / 86400, 1, 86400])
def test_apply_warns_of_values_that_shrink_within_a_range_that_starts_at_zero(cli, factor):
    np.save("rain.npy", np.maximum(A, 0))
    np.save("new.npy", np.maximum(A[::2], 0) * factor)
    selected(cli, "rain.npy", rank=3)
    status, _, err = cli("apply result new.npy -q -o rebuilt.npy")
    assert status == 0 and ("unit" in err) == (factor != 1), err
