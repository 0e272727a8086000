"""Results of rsvdcur where an input is named: among a pattern's matches, and as a basis."""

import gzip
import json
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from rsvdcur_cli import DataError, OptionError, apply, cur, isolated, load, rsvd, select
from rsvdcur_cli.results.stored import results_among

OUTPUTS = ["pod", "pod.h5", "pod.npz", "pod.mat", "pod.nc"]


def write_parts(suffix, parts):
    """Data files that have a variable named report, which is none of ours."""
    for i, A in enumerate(parts):
        name = f"part{i}{suffix}"
        if suffix == ".npz":
            np.savez(name, A=A, report="fine")
        elif suffix == ".mat":
            scipy.io.savemat(name, {"A": A, "report": "fine"})
        else:
            with h5py.File(name, "w") as root:
                root.update(A=A, report="fine")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".nc"])
def test_a_pattern_passes_over_results(cli, rng, suffix):
    parts = rng.standard_normal((3, 8, 5))
    write_parts(suffix, parts)
    line = f"rsvd 'p*{suffix}' -k 5 --strict --json --force -o pod{suffix}"
    assert cli(line).report["notes"] == []
    cli(f"rsvd part0{suffix} -k 2 -o p_folder{suffix}/")
    report = cli(line).report
    assert report["values"] == pytest.approx(np.linalg.svd(np.vstack(parts))[1])
    [note] = report["notes"]
    assert f"p_folder{suffix} and pod{suffix}" in note
    assert note in cli(f"rsvd 'p*{suffix}' --average files -k 2 --json").report["notes"]


def test_a_pattern_with_a_key_or_of_results_alone_takes_them(cli, rng):
    A = rng.standard_normal((8, 5))
    np.savez("r0.npz", M_A=A)
    for name in ("r1.npz", "r2.npz"):
        select(A, rank=2).save(name)
    assert cli("rsvd 'r*.npz:M_A' --json").report["inputs"]["A"]["shape"] == [12, 5]
    assert cli("rsvd 'r[12].npz' --json").report["inputs"]["A"]["shape"] == [4, 5]
    assert "would replace the input" in cli("rsvd 'r*.npz:M_A' --force -o r1.npz").err


def test_one_child_looks_at_all_files_and_another_goes_on_after_a_damaged_one(rng, monkeypatch):
    write_parts(".h5", rng.standard_normal((20, 3, 2)))
    select(rng.standard_normal((8, 5)), rank=2).save("z.h5")
    content = bytearray(Path("z.h5").read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 64] = bytes(48)
    Path("hangs.h5").write_bytes(content)
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.2)
    for _ in range(2):
        assert results_among(sorted(os.listdir())) == {"z.h5"}
    assert len(forks) <= 2


@pytest.fixture
def snapshots(cli, rng):
    """A matrix of rank 4, in A.npy. The weight in B.npy turns U far from its column space."""
    A = rng.standard_normal((30, 4)) @ rng.standard_normal((4, 9))
    np.save("A.npy", A)
    np.save("B.npy", rng.standard_normal((30, 30)))
    return A


@pytest.mark.parametrize("output", [*OUTPUTS, "pod --format csv"])
def test_the_points_of_a_weighted_result_rebuild_the_snapshots(cli, snapshots, output):
    cli(f"rsvd A.npy -B B.npy -k 4 -o {output}")
    assert cli(f"select --basis {output.split()[0]} --strict -o points").status == 0
    points = load("points")
    np.testing.assert_allclose(points.M_A @ snapshots[points.rows], snapshots, atol=1e-9)


def test_a_key_keeps_its_meaning_and_a_packed_result_is_one_too(cli, snapshots):
    cli("rsvd A.npy -B B.npy -k 4 -o pod.h5")
    Path("packed").write_bytes(gzip.compress(Path("pod.h5").read_bytes()))
    with h5py.File("pod.h5") as root:
        U, Z = root["U"][()], root["Z"][()]
    np.savez("mine.npz", U=U, Z=Z, report="mine")
    for name, vectors in (("pod.h5:U", U), ("mine.npz", U), ("packed", Z)):
        cli(f"select --basis {name} --force -o points")
        points = load("points")
        np.testing.assert_allclose(points.M_A @ vectors[points.rows], vectors, atol=1e-9)


@pytest.mark.parametrize("stored", [False, True])
def test_rows_that_were_left_out_stay_out(snapshots, stored):
    gaps = snapshots.copy()
    gaps[[3, 17], 2] = np.nan
    result = rsvd(gaps, rank=4, missing="drop-rows")
    result.save("pod.npz")
    points = select(basis=load("pod.npz") if stored else result, oversample=24)
    assert sorted(points.rows) == sorted({*range(30)} - {3, 17})
    expected = snapshots.copy()
    expected[[3, 17]] = np.nan
    np.testing.assert_allclose(apply(points, snapshots), expected, atol=1e-9)


def test_a_full_result_gives_only_its_components(cli, snapshots):
    cli("rsvd A.npy --full -o pod.nc")
    assert cli("select --basis pod.nc --json").report["inputs"]["basis"]["shape"] == [30, 9]
    points = select(basis=rsvd(snapshots, full=True), rank=4)
    np.testing.assert_allclose(points.M_A @ snapshots[points.rows], snapshots, atol=1e-9)


def test_the_points_of_a_field_have_its_coordinates_and_avoid_its_mask(cli):
    xarray = pytest.importorskip("xarray")
    cli("rsvd sample_data/sea.nc --row-axes 1,2 -k 4 -o pod.nc")
    report = cli("select --basis pod.nc --json -o points").report
    with xarray.open_dataset("sample_data/sea.nc") as sea:
        [field] = [variable.load() for variable in sea.values() if variable.ndim == 3]
    for index, label in zip(report["indices"]["rows"], report["labels"]["rows"], strict=True):
        point = field[(0, *np.unravel_index(index, field.shape[1:]))]
        place = [float(point[name]) for name in field.dims[1:]]
        assert list(map(float, re.findall(r"=(-?[\d.]+)", label))) == pytest.approx(place)
    land = np.flatnonzero(field.isnull().all(field.dims[0]))
    assert load("points").left_out_A.tolist() == land.tolist() != []
    assert cli("apply points sample_data/sea.nc --row-axes 1,2 --strict -o new.npy").status == 0


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_result_that_gives_no_basis_is_refused(cli, snapshots, output):
    cli(f"rsvd A.npy -k 4 -o {output}")
    assert cli(f"select --basis {output} --transpose").status == 2
    assert "would replace the input" in cli(f"select --basis {output} --force -o {output}").err
    cli(f"select A.npy -k 4 --force -o {output}")
    outcome = cli(f"select --basis {output}")
    assert outcome.status == 1
    assert f"{output} is a result of select" in outcome.err


def test_a_result_with_a_damaged_report_does_not_give_its_U(cli, snapshots):
    report = json.dumps(cli("rsvd A.npy -k 4 --json -o pod.npz").report)
    np.savez("cut.npz", **dict(np.load("pod.npz")) | {"report": report[:-9]})
    assert "cut.npz: cannot read this result" in cli("select --basis cut.npz").err


def test_python_refuses_the_same(snapshots):
    with pytest.raises(DataError, match="result of cur"):
        select(basis=cur(snapshots, rank=2))
    with pytest.raises(OptionError, match="transpose"):
        select(basis=rsvd(snapshots, rank=2), transpose=True)
