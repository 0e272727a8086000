"""Where a result goes. It appears whole or not at all, and replaces only an earlier result."""

import json
import os
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from .. import atomic
from ..errors import DataError, OptionError
from ..matrices.arrays import is_sparse
from . import encoders, netcdf
from .dimensions import Dataset
from .encoders import Arrays, Stream
from .stored import EARLIER, REPORT, is_ours, results_among

_NOT_FOLDERS = (".npy", ".mtx", ".csv", ".txt", ".json", ".tsv", ".h5ad")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into a DataError that says that `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise DataError(
            f"{path}: cannot write there ({error.strerror or error}). No earlier result was "
            "changed. Make room, or choose another path."
        ) from error


def _nearest_folder(path: Path) -> Path:
    """Return the path if it exists, and otherwise the nearest of its parents that does."""
    return next(parent for parent in (path, *path.parents) if os.path.lexists(parent))


class Destination:
    """A path that output goes to. It is checked before any computing, and again at the moment of
    writing.
    """

    def __init__(self, name: str, force: bool, inputs: Sequence[str]) -> None:
        self.name, self.path, self.force = Path(name), Path(os.path.realpath(name)), force
        self.inputs = inputs

    def _require_writable(self, folder: Path) -> None:
        with writing(self.name), atomic.workspace(_nearest_folder(folder)):
            pass

    def _protect_inputs(self, path: Path) -> None:
        """Refuse to write to a path that is one of the run's input files."""
        for name in self.inputs:
            with suppress(OSError):
                if os.path.samestat(os.fstat(0) if name == "-" else os.stat(name), path.stat()):
                    raise DataError(
                        f"{self.name}: this would replace the input {name}. Choose another path."
                    )

    def _taken(self) -> DataError:
        """Return the error for a path that holds an earlier result, when --force is not given."""
        return DataError(
            f"{self.name} already holds a result. Add --force to replace it, or use a new path."
        )

    def _foreign(self, name: Path) -> DataError:
        """Return the error for a file that is in the way and is no part of a result."""
        return DataError(
            f"{name} exists and is not part of an rsvdcur result, so not even --force replaces it. "
            "Remove it, or choose another path."
        )


class OneFile(Destination):
    """A single output file. Even with --force, it replaces only an empty file or one that the
    function `recognize` accepts as an earlier output.
    """

    def __init__(
        self, name: str, force: bool, inputs: Sequence[str], recognize: Callable[[Path], bool]
    ) -> None:
        super().__init__(name, force, inputs)
        self.recognize = recognize

    def check(self) -> None:
        """Raise an error if the file cannot be written, or would replace what it must not."""
        self._require_writable(self.path.parent)
        self._check_existing()

    def _check_existing(self) -> None:
        if not self.path.exists():
            return
        self._protect_inputs(self.path)
        try:
            known = self.path.is_file() and (
                not self.path.stat().st_size or self.recognize(self.path)
            )
        except Exception:  # whatever keeps it from being read, it is not ours
            known = False
        if not known:
            raise self._foreign(self.name)
        if not self.force:
            raise self._taken()

    @contextmanager
    def staged(self, write: Callable[[Stream], Any]) -> Iterator[None]:
        """Write the content to a temporary file, and move it into place if the `with` block
        succeeds.
        """
        with writing(self.name), atomic.workspace(_nearest_folder(self.path.parent)) as aside:
            with atomic.durable(aside / "data") as stream:
                write(stream)
            yield
            self._check_existing()
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.force:
                os.replace(aside / "data", self.path)
            elif not atomic.move_if_absent(aside / "data", self.path):
                raise self._taken()


class ResultFile(OneFile):
    """A whole result in one .nc, .h5, .npz or .mat file."""

    def __init__(self, name: str, force: bool, inputs: Sequence[str]) -> None:
        self.suffix = Path(name).suffix.lower()
        super().__init__(name, force, inputs, lambda path: bool(results_among([str(path)])))

    def write(self, arrays: Arrays, report: dict[str, Any], dataset: Callable[[], Dataset]) -> None:
        """Write the arrays and the report to the file. `dataset` returns the same arrays with their
        labelled axes, and is called only for netCDF.
        """
        text = encoders.report_text(report)

        def encode(stream: Stream) -> None:
            if self.suffix == netcdf.SUFFIX:
                netcdf.write_nc(stream, dataset(), report["command"], text)
            else:
                encoders.IN_ONE_FILE[self.suffix](stream, arrays, text)

        with self.staged(encode):
            pass


class ResultFolder(Destination):
    """A folder that holds a result as one file for each array. The report is moved in last, and
    lists the files that belong to the result.
    """

    def __init__(
        self, name: str, force: bool, inputs: Sequence[str], kind: str, planned: Collection[str]
    ) -> None:
        super().__init__(name, force, inputs)
        self.kind, self.planned = kind, planned

    def check(self) -> None:
        """Raise an error if the folder cannot be written, or the planned files would replace what
        they must not.
        """
        if self.path.exists() and not self.path.is_dir():
            raise self._foreign(self.name)
        if self.name.suffix.lower() in _NOT_FOLDERS and not self.path.is_dir():
            raise OptionError(
                f"-o {self.name}: a result has several arrays, so it goes to a folder or to one "
                ".nc, .h5, .npz or .mat file. --format sets the type of the files in a folder."
            )
        if not self.path.is_dir():
            return self._require_writable(self.path.parent)
        # Hold the lock, so that no other job exchanges the folder during the test of writing.
        with writing(self.name), atomic.locked(self.path):
            self._require_writable(self.path)
            self._replaceable(self.planned)
        return None

    def _own_files(self, report_path: Path) -> list[str]:
        """Return the names of the files that an earlier result's report lists as its own."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            report = json.loads(report_path.read_text())
            if is_ours(report):
                return [name for name in report["files"] if name == Path(name).name != ".."]
        raise self._foreign(self.name / REPORT)

    def _replaceable(self, new: Collection[str]) -> list[str]:
        """Return the file names of the earlier result in the folder, with its report last. Raise an
        error if the files named in `new` may not take their place.
        """
        self._roll_back()
        report = self.path / REPORT
        old = [*self._own_files(report), REPORT] if os.path.lexists(report) else []
        for name in {*old, *new}:
            self._protect_inputs(self.path / name)
        if old and not self.force:
            raise self._taken()
        for name in sorted({*old, *new}):
            path = self.path / name
            if path.is_dir() or (name not in old and os.path.lexists(path)):
                raise self._foreign(self.name / name)
        return [name for name in old if os.path.lexists(self.path / name)]

    def write(self, arrays: Arrays, report: dict[str, Any], extras: dict[str, bytes]) -> None:
        """Write the arrays, the report and any `extras`, such as a plot, to a temporary folder, and
        then move them into place. The report gets the list of files.
        """
        files = {f"{name}.{self._kind_of(array)}": array for name, array in arrays.items()}
        names = [*files, *extras]
        # Work outside the folder if possible, so that a killed job leaves nothing in it.
        with writing(self.name), ExitStack() as cleanup:
            try:
                if os.path.ismount(self.path):
                    raise OSError
                aside = cleanup.enter_context(atomic.workspace(_nearest_folder(self.path.parent)))
            except OSError:
                aside = cleanup.enter_context(atomic.workspace(self.path))
            (new := aside / "new").mkdir()
            for name, array in files.items():
                with atomic.durable(new / name) as stream:
                    encoders.IN_FOLDER[name.rpartition(".")[2]](stream, array)
            report["files"] = names
            for name, content in (extras | {REPORT: encoders.report_text(report).encode()}).items():
                with atomic.durable(new / name) as stream:
                    stream.write(content)
            self._commit(new, [*names, REPORT])

    def _kind_of(self, array: Any) -> str:
        """Return the suffix, without its dot, of the file that this array is written to."""
        if array.dtype.kind in "iU":
            return "txt" if array.dtype.kind == "i" else "json"
        return "npz" if self.kind == "npy" and is_sparse(array) else self.kind

    def _commit(self, new: Path, names: list[str]) -> None:
        """Move the finished files in the folder `new` into place, atomically if possible."""
        if not self.path.exists():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):  # another job got there first
                return os.rename(new, self.path)
        with atomic.locked(self.path), atomic.uninterrupted():
            old = self._replaceable(names)
            others = {entry.name for entry in self.path.iterdir()} - {*old, atomic.PREFIX + "lock"}
            # A shell standing in the folder would be left in the discarded one.
            if not others and self.path != Path.cwd():
                with suppress(OSError):
                    shutil.copymode(self.path, new)
                    os.chown(new, -1, self.path.stat().st_gid)
                if atomic.exchange(new, self.path):
                    return None
            self._replace_one_by_one(new, old, names)
        return None

    def _replace_one_by_one(self, new: Path, old: list[str], names: list[str]) -> None:
        """Replace the earlier result file by file, keeping a hidden copy of it until the new report
        is in place. If the job dies before that, the next run restores the copy.
        """
        (earlier := new.parent / "earlier").mkdir()
        for name in old:
            atomic.link_or_copy(self.path / name, earlier / name)
        (earlier / ".incoming").write_text(json.dumps(names))
        os.rename(earlier, self.path / EARLIER)
        try:
            for name in reversed(old):
                (self.path / name).unlink()
            for name in names:
                os.rename(new / name, self.path / name)
        finally:
            self._roll_back()

    def _roll_back(self) -> None:
        """Restore the earlier result if a replacement was left unfinished, and remove its hidden
        copy in any case.
        """
        earlier = self.path / EARLIER
        if not earlier.is_dir():
            return
        if not (self.path / REPORT).exists():
            saved = sorted({entry.name for entry in earlier.iterdir()} - {".incoming"})
            for name in {*json.loads((earlier / ".incoming").read_text()), *saved}:
                (self.path / Path(name).name).unlink(missing_ok=True)
            for name in sorted(saved, key=lambda name: name == REPORT):
                atomic.link_or_copy(earlier / name, self.path / name)
        with atomic.workspace(self.path) as trash:
            os.rename(earlier, trash / "earlier")


def is_one_file(name: str) -> bool:
    """Whether an output path names a single result file, such as out.nc, and not a folder."""
    return Path(name).suffix.lower() in (
        *encoders.IN_ONE_FILE,
        netcdf.SUFFIX,
    ) and not name.endswith("/")
