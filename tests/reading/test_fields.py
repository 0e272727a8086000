"""Fields in memory and in blocks, which variable is read, names, records, and what info says."""

import itertools
import shutil
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rsvdcur_cli.journal import recording
from rsvdcur_cli.matrices import streamed
from rsvdcur_cli.matrices.arrays import to_dense
from rsvdcur_cli.reading import layout
from rsvdcur_cli.reading.plain import StoredArray, sides
from rsvdcur_cli.reading.reader import Reader
from rsvdcur_cli.reading.slabs import Flattened, Transposed

FIELD = np.arange(120.0).reshape(6, 4, 5) ** 2 % 11


def read(name, role="A", **options):
    with Reader() as reader:
        return reader.read(str(name), role, **options)


def table(field, transpose):
    return field.reshape(-1, field.shape[-1]).T if transpose else field.reshape(len(field), -1)


def plain(path, field, order="C"):
    path.write_bytes(field.tobytes(order))
    return StoredArray(str(path), field.shape, field.dtype, order == "F")


@pytest.mark.parametrize("transpose", [False, True])
def test_fields_in_memory(tmp_path, transpose):
    np.save(tmp_path / "c.npy", FIELD)
    np.save(tmp_path / "f.npy", np.asfortranarray(FIELD))
    np.savez(tmp_path / "a.npz", flow=FIELD, t=np.arange(6), mask=FIELD[0])
    scipy.io.savemat(tmp_path / "a.mat", {"flow": FIELD, "t": np.arange(6), "mask": FIELD[0].T})
    for name in ("c.npy", "f.npy", "a.npz", "a.mat"):
        given = read(tmp_path / name, transpose=transpose)
        np.testing.assert_array_equal(given.data, table(FIELD, transpose))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("cut", [1, 3])
def test_any_part_of_a_flattened_field(tmp_path, rng, order, cut):
    field = rng.standard_normal((3, 4, 2, 5)).astype(">f4")
    stored = Flattened(plain(tmp_path / "a", field, order), cut)
    matrix = field.reshape(stored.shape)
    for _ in range(60):
        rows, columns = (slice(*sorted(rng.choice(n + 1, 2, False))) for n in stored.shape)
        np.testing.assert_array_equal(stored.read(rows, columns), matrix[rows, columns])
        np.testing.assert_array_equal(
            Transposed(stored).read(columns, rows), matrix[rows, columns].T
        )


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("kind", ["field", "complex", "csr", "csc"])
def test_streamed_tables_are_transposed_but_not_conjugated(tmp_path, kind, transpose):
    data, path = FIELD if kind == "field" else FIELD[0] + 1j * FIELD[1], tmp_path / "a.npy"
    np.save(path, np.asfortranarray(data))
    if kind in ("csr", "csc"):
        sparse = scipy.sparse.coo_array(data).asformat(kind)
        with h5py.File(path, "w") as root:
            group = root.create_group("X")
            group.attrs.update({"encoding-type": f"{kind}_matrix", "shape": data.shape})
            group.update(data=sparse.data, indices=sparse.indices, indptr=sparse.indptr)
    with Reader() as reader:
        reader.distribute = streamed.Streamed
        matrix = reader.read(str(path), "A", transpose=transpose).data
    np.testing.assert_array_equal(to_dense(matrix.dense()), table(data, transpose))


class Counted:
    """Slabs in packed chunks, which count the chunks that are unpacked."""

    packed, path = True, "counted"

    def __init__(self, field, chunk):
        self.field, self.chunk, self.unpacked = field, chunk, 0
        self.shape, self.dtype = field.shape, field.dtype

    def read(self, box):
        touched = (
            slice(s.start // n, -(-s.stop // n)) for s, n in zip(box, self.chunk, strict=True)
        )
        self.unpacked += np.prod(sides(tuple(touched)))
        return self.field[box]


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("shape", [(4, 9, 10), (10, 9, 4), (50, 3, 2), (2, 3, 50)])
def test_a_copy_unpacks_each_chunk_once(rng, monkeypatch, shape, transpose):
    monkeypatch.setattr(layout, "BLOCK_ENTRIES", 20)
    field = rng.standard_normal(shape)
    for chunk in itertools.product(*((1, 2, size) for size in shape)):
        slabs = Counted(field, chunk)
        stored = Transposed(Flattened(slabs, 2)) if transpose else Flattened(slabs, 1)
        with ExitStack() as stack:
            copy = layout.suitable_copy(streamed.Streamed(stored), slabs, transpose, "a", stack)
            found = streamed.Streamed(copy).as_stored().dense()
        np.testing.assert_array_equal(found, table(field, transpose))
        assert slabs.unpacked == np.prod(-(-np.array(shape) // chunk))
        assert not Path(copy.path).exists()


def test_only_an_awkward_layout_is_copied_and_only_if_there_is_room(monkeypatch):
    field = np.broadcast_to(0.0, (1000, 500, 500))
    for chunk, awkward in {(1000, 1, 500): False, (1, 500, 500): True}.items():
        matrix = streamed.Streamed(Flattened(slabs := Counted(field, chunk), 1))
        assert layout.is_awkward(matrix, slabs) == awkward
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    with recording() as journal, ExitStack() as stack:
        assert layout.suitable_copy(matrix, slabs, False, "a", stack) is None
    assert "$TMPDIR to a folder with 2 GB free" in journal.notes[0] and not journal.warnings


@pytest.mark.parametrize(
    ("shapes", "options", "expected"),
    [
        ({"f": (6, 4, 5), "bounds": (6, 2), "mask": (4, 5), "t": (1, 6)}, {}, "f"),
        ({"f": (6, 3, 4, 5), "surface": (6, 4, 5)}, {}, "f"),
        ({"f": (6, 4, 5), "A": (4, 5)}, {}, "A"),
        ({"f": (3, 4, 5), "m": (9, 8)}, {}, "m"),
        ({"f": (6, 4, 5), "w": (6, 6)}, {"role": "B"}, "w"),
        ({"cost": (4, 5), "lat": (4,), "lon": (5,)}, {"role": "costs", "field": True}, "cost"),
        ({"m": (6, 20), "w": (20,)}, {"role": "costs", "field": True}, "w"),
    ],
)
def test_the_variable_that_is_read(tmp_path, shapes, options, expected):
    np.savez(tmp_path / "a.npz", **{key: np.ones(shape) for key, shape in shapes.items()})
    with recording() as journal:
        given = read(tmp_path / "a.npz", **options)
    assert (given.source.rpartition(":")[2], journal.warnings) == (expected, [])


def test_a_doubtful_choice_is_not_made_in_silence(cli):
    np.savez("two.npz", u=FIELD, v=FIELD, mask=FIELD[0])
    assert "not clear which" in cli("cur two.npz -k 1").err
    np.savez("other.npz", u=FIELD, m=np.eye(3))
    assert "the field u is larger" in cli("cur other.npz -k 1").err
    np.savez("objects.npz", data=FIELD.astype(object), m=np.eye(3))
    assert "data cannot be read" in cli("cur objects.npz -k 1").err
    assert "never unpickled" in cli("info objects.npz").out
    np.savez("settings.npz", settings={"a": 1}, m=np.eye(3))
    assert cli("cur settings.npz -k 1").status == 0


@pytest.mark.parametrize("packed", [False, True])
def test_matlab_cells_and_names(cli, packed):
    snap, names = np.empty((1, 2), object), ["ab", "", "ç"]
    snap[0, :] = list(FIELD[:2])
    held = {"names": np.array(names * 9, object), "rows": np.array(names), "m": np.eye(3)}
    scipy.io.savemat("a.mat", held, do_compression=packed)
    assert read("a.mat").source == "a.mat:m"
    assert read("a.mat:names").data.tolist() == names * 9
    assert read("a.mat:rows").data.tolist() == names
    scipy.io.savemat("a.mat", held | {"snap": snap}, do_compression=packed)
    for line in ("select a.mat -k 1", "select a.mat:snap -k 1"):
        assert "snap cannot be read: it is a cell array" in cli(line).err
    assert "cell array" in cli("info a.mat").out


def test_names_and_records_of_numpy(cli):
    np.savez("a.npz", m=np.eye(2), u=["a", "é"], s=[b"a", "é".encode()])
    assert read("a.npz:u").data.tolist() == read("a.npz:s").data.tolist() == ["a", "é"]
    assert read("a.npz").source == "a.npz:m"
    np.save("a.npy", np.rec.fromarrays([[1, 2], ["x", "y"], [0.5, np.nan]], names="n,kind,w"))
    found = cli("info a.npy --json").report
    assert (found["labels"], found["missing"]) == ({"cols": ["n", "kind", "w"]}, 1)
    assert found["text_columns"] == [{"index": 1, "label": "kind", "fault": None}]
    assert found["frobenius"] == pytest.approx(5.25**0.5)


def test_info_describes_what_a_job_would_refuse(cli):
    np.save("a.npy", np.where(FIELD == 0, np.nan, FIELD))
    found = cli("info a.npy --json").report
    assert (found["shape"], found["matrix_shape"]) == ([6, 4, 5], [6, 20])
    assert found["missing"] == (FIELD == 0).sum()
    assert found["frobenius"] == pytest.approx(np.linalg.norm(FIELD))
    Path("a.csv").write_text("a,b\n" + "1,2\n" * 5 + "3,oops\n")
    assert "oops" in cli("info a.csv").out
