"""Matrix Market, .npy and .npz; and what all formats share: pipes, compression, keys, limits."""

import bz2
import gzip
import io
import json
import lzma
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rsvdcur_cli.reading import matrix_market, opened
from rsvdcur_cli.reading.matrix_market import check
from rsvdcur_cli.resources import cgroup_limits

from .. import helpers
from ..conftest import ROOT
from ..helpers import H, Payload, gaussian

MANIFEST = ROOT.parent / "shared" / "data" / "formats" / "manifest.json"
X = np.array([[1.5, 0, -250], [0, 3, 0.125]])
MTX = "%%MatrixMarket matrix coordinate real general\n2 3 4\n1 1 1.5\n2 2 3\n1 3 -2.5e2\n2 3 .125\n"


def read(name):
    return helpers.dense(helpers.read(name).data)


@pytest.mark.slow
def test_files_that_other_programs_wrote(cli, shared):
    for entry in json.loads(MANIFEST.read_text()):
        name = f"{MANIFEST.parent / entry['file']}{':' + entry['key'] if entry['key'] else ''}"
        outcome = cli(f"cur {name} -k {min(3, *entry['shape'] or [1])} --json")
        assert outcome.status in {"read": [0], "refuse": [1], "either": [0, 1]}[entry["expect"]], (
            name
        )
        if entry["expect"] == "read":
            A, values = read(name).astype(complex), outcome.report["values"]
            assert list(A.shape) == entry["shape"], name
            assert np.linalg.norm(A) == pytest.approx(entry["frobenius"]), name
            assert [A[0, 0], A[1, 0]] == pytest.approx(
                [complex(*entry[key]) for key in ("corner", "entry_1_0")]
            ), name
            assert values == pytest.approx(entry["top_singular_values"][: len(values)]), name


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("field", ["real", "integer", "complex", "pattern"])
def test_matrix_market_in_every_field_and_symmetry(tmp_path, rng, field, symmetry, sparse, ending):
    A = gaussian(rng, 5, 5, field == "complex") * (rng.random((5, 5)) < 0.6)
    A = A + {"general": 0, "symmetric": A.T, "skew-symmetric": -A.T, "hermitian": H(A)}[symmetry]
    if field == "pattern":
        symmetry, sparse = "general" if symmetry == "general" else "symmetric", True
    A = {"integer": (9 * A.real).astype(int), "pattern": 1.0 * (A != 0)}.get(field, A)
    stream = io.BytesIO()
    scipy.io.mmwrite(
        stream, scipy.sparse.coo_array(A) if sparse else A, field=field, symmetry=symmetry
    )
    (tmp_path / "A").write_bytes(stream.getvalue().replace(b"\n", ending.encode()))
    np.testing.assert_array_equal(read(tmp_path / "A"), A)


@pytest.mark.parametrize(
    "text",
    [
        MTX.rstrip(),
        MTX.rstrip() + " ",
        "\ufeff\n" + MTX.upper().replace(" ", " \t"),
        MTX.replace("%%", "%").replace(" general", ""),
        MTX.replace("2 2 3\n", "\n% a remark\n2 2 +3 % another\n\n"),
        MTX.replace("-2.5e2", "-2.5D+02"),
        MTX.replace("1.5", "1.5" + "0" * 5000),
        MTX.replace("3 4\n", "3 5\n").replace("2 2 3", "2 2 1\n2 2 2"),
        MTX.replace("real", "integer"),
        MTX.replace("2 2 3", "2.0 2.0 3"),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_loose_matrix_market(tmp_path, text, encoding):
    (tmp_path / "A").write_text(text.lstrip("\ufeff") if encoding == "utf-16" else text, encoding)
    np.testing.assert_array_equal(read(tmp_path / "A"), X)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *(
            (MTX.replace("1.5", bad), "line 3")
            for bad in ("1,5", "1.5x", "1-5", "1.2.3", "1e", "1 5", "", "1_5", "1\0")
        ),
        (MTX.rstrip() + "e", "line 6"),
        (MTX.replace("1 1 1.5", "0 1 1.5"), "counts from 1"),
        (MTX.replace("3 4\n", "3 5\n"), "promises 5 entries, but it has 4"),
        (MTX.replace("3 4\n", "3 3\n"), "past the 3 entries"),
        (MTX.replace("3 4\n", "3 9000000000000\n"), "more than it holds"),
        (MTX.replace("2 3 4", "9000000000000 3 4"), "of memory"),
        (MTX.replace("MatrixMarket", "MatrixMarkt").replace("general", "generic"), "banner"),
        ("\x1b[32m" + MTX.replace("general", "general\x1b[0m"), "banner"),
        ("# " + MTX, "line 1 should"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "promises 3"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n2 1 4\n1 2 4\n", "lists both"),
        ("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n1 1 4\n", "diagonal"),
    ],
    ids=lambda value: value[-12:].replace("\0", "NUL"),
)
def test_wrong_matrix_market_is_named(cli, text, words):
    Path("A.mtx").write_text(text)
    outcome = cli("cur A.mtx -k 1")
    assert outcome.status == 1
    assert words in outcome.err


def test_a_large_integer_and_the_fast_route(tmp_path, monkeypatch):
    (tmp_path / "big").write_text(f"%%MatrixMarket matrix array integer general\n1 1\n{10**30}\n")
    assert read(tmp_path / "big") == 1e30
    monkeypatch.setattr(matrix_market, "_by_lines", None)
    (tmp_path / "clean").write_text(MTX)
    np.testing.assert_array_equal(read(tmp_path / "clean"), X)


def test_matrix_market_without_its_banner_is_not_taken_for_a_table_in_silence(cli):
    entries = MTX.split("\n", 1)[1]
    Path("A.mtx").write_text(entries)
    assert "without its banner" in cli("cur A.mtx -k 1").err
    Path("A.mtx").write_text(entries.replace("2 3 4", "2 3 5"))
    assert "banner" not in cli("cur A.mtx -k 1").err


def test_the_check_for_clean_lines_is_this_regular_expression(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(check, "_CHUNK", 100)
    clean = re.compile(rb"( *-?\d+ +-?\d+ +-?(\d+\.?\d*|\.\d*)([eE][-+]?\d+)? *\r?\n)*")
    body = "".join(
        f"{i} {i * i} {x}\n" for i, x in enumerate(rng.standard_normal(30) ** 9)
    ).encode()
    verdicts = set()
    for _ in range(400):
        text = bytearray(body)
        text[rng.integers(len(text))] = rng.choice(list(b"07 \n\r.-+eEx"))
        (tmp_path / "lines").write_bytes(b"\n" + text)
        expected = text.count(b"\n") if clean.fullmatch(text) else None
        assert check.clean_lines(tmp_path / "lines", 1, 2, 1) == expected
        verdicts.add(expected)
    assert verdicts >= {None, 30}


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f8", ">f2", "<c8", ">c16"])
def test_npy_and_npz_in_any_order(tmp_path, dtype, order):
    A = np.array(X, dtype, order=order)
    np.save(tmp_path / "A.npy", A)
    np.savez_compressed(tmp_path / "A.npz", A=A, other=A.T)
    for name in ("A.npy", "A.npz", "A.npz:A"):
        np.testing.assert_array_equal(read(tmp_path / name), X)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(tmp_path, kind):
    scipy.sparse.save_npz(tmp_path / "A.npz", scipy.sparse.coo_array(X).asformat(kind))
    np.testing.assert_array_equal(read(tmp_path / "A.npz"), X)


@pytest.mark.parametrize("output", ["out.npz", "out.h5", "out.mat"])
def test_our_own_results_can_be_read(cli, output):
    cols = cli(
        f"cur sample_data/truth.mtx -k 4 --factors --index-base 0 -o {output} --json"
    ).report["indices"]["cols"]
    np.testing.assert_array_equal(read(f"{output}:C_A"), np.load("sample_data/truth.npy")[:, cols])


def test_nothing_is_unpickled(cli):
    np.save("A.npy", np.array([[Payload()]]))
    np.savez("A.npz", A=np.array([[Payload()]]))
    np.savez(
        "S.npz", format="csr", shape=(1, 1), data=np.array([Payload()]), indices=[0], indptr=[0, 1]
    )
    assert {cli(f"cur {name} -k 1").status for name in ("A.npy", "A.npz", "S.npz")} == {1}
    assert not Path("unpickled").exists()


def samples():
    def saved(write, *args, **kwargs):
        stream = io.BytesIO()
        write(stream, *args, **kwargs)
        return stream.getvalue()

    return {
        "npy": saved(np.save, X),
        "npz": saved(np.savez_compressed, A=X),
        "sparse npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(X), compressed=False),
        "mtx": MTX.encode(),
        "mat": saved(scipy.io.savemat, {"A": X}),
        "csv": b"a,b,c\n1.5,0,-250\n0,3,.125\n",
    }


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("kind", samples())
def test_format_and_compression_go_by_content(tmp_path, kind, pack):
    for name in ("matrix", "matrix.mtx.gz", "matrix.npy"):
        (tmp_path / name).write_bytes(pack(samples()[kind]))
        np.testing.assert_array_equal(read(tmp_path / name), X)


@pytest.mark.parametrize("kind", [*samples(), "h5"])
@pytest.mark.slow
def test_pipes(tmp_path, kind):
    content = samples().get(kind) or (ROOT / "sample_data" / "triplet.h5").read_bytes()
    (tmp_path / "A").write_bytes(content)
    run = f"{sys.executable} -m rsvdcur_cli select -k 2 -q"
    script = f"{run} A; gzip -c A | {run} -; {run} <(cat A)"
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout.split() == 3 * done.stdout.split()[:2] != []


@pytest.mark.parametrize("kind", ["npy", "npz", "sparse npz", "mtx", "gzip", "xz"])
@pytest.mark.slow
def test_damaged_files_end_in_success_or_status_1(cli, rng, kind):
    whole = samples().get(kind) or (gzip if kind == "gzip" else lzma).compress(MTX.encode())
    statuses = []
    for trial in range(200):
        content = bytearray(whole[: rng.integers(len(whole))] if trial % 4 == 0 else whole)
        for _ in range(trial % 4):
            content[rng.integers(len(content))] = rng.choice([rng.integers(256), 57, 0, 255])
        Path("damaged").write_bytes(content)
        statuses.append(cli("cur damaged -k 1 -q").status)
    assert 1 in statuses
    assert set(statuses) <= {0, 1}


def test_promises_beyond_the_file_or_the_memory_are_refused(cli, monkeypatch):
    lying = samples()["npy"].replace(b"(2, 3), }" + b" " * 12, b"(2000000, 3000000), }")
    Path("A.npy").write_bytes(lying)
    with zipfile.ZipFile("A.npz", "w") as archive:
        archive.writestr("A.npy", lying)
    assert "promises" in cli("cur A.npy -k 1").err
    assert "promises" in cli("cur A.npz -k 1").err
    monkeypatch.setattr(opened, "_HARMLESS_SIZE", 10**5)
    Path("bomb").write_bytes(bz2.compress(b"0 " * 10**6))
    assert "the limit for a compressed file" in cli("cur bomb -k 1").err


def test_cgroup_limits_of_both_versions(tmp_path):
    files = {
        "job/memory.max": "7000\n",
        "job/step/memory.max": "max\n",
        "memory/slurm/memory.limit_in_bytes": "5000\n",
        "cpu/slurm/memory.max": "1\n",
        "own": "0::/job/step\n4:memory:/slurm\n3:cpu:/slurm\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path / "own", tmp_path)) == [7000, 5000]


def test_info(cli):
    found = cli("info sample_data/triplet.h5 --json").report
    assert [entry["key"] for entry in found["matrices"]] == ["A", "B", "G", "truth"]
    assert (found["key"], found["shape"]) == ("A", [120, 50])
    assert found["frobenius"] == pytest.approx(np.linalg.norm(np.load("sample_data/A.npy")))
    np.savez("two.npz", first=X, second=X.T)
    assert "two.npz:first" in cli("info two.npz").out
    assert "second  3×2" in cli("cur two.npz -k 1").err
    assert cli("info two.npz:third").status == 1


def test_labels(cli):
    Path("A.csv").write_text(',"\x1b[2J[red]a",b c,"d,e",1\nr,9,0,0,1\ns,0,5,0,1\nt,0,0,2,1\n')
    assert cli("select A.csv -k 2 --labels").out == "\\x1b[2J[red]a\nb c\n"
    assert cli("select A.csv -k 1 --labels --axis rows").out == "r\n"
    assert "\x1b" not in cli("cur A.csv -k 2").out + cli("info A.csv").out
    report = cli("select A.csv -k 2 --keep d,e --exclude 0,label:1 --json").report
    assert report["labels"] == {"cols": ["d,e", "b c"]}
    assert "both an index and a label" in cli("select A.csv -k 2 --keep 1").err
    assert cli("select A.csv -k 1 --keep 3 --index-base 1").out == "3\n"
    assert cli("select sample_data/A.npy -k 1 --no-header").status == 2
