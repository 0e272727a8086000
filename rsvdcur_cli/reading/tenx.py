"""A 10x Genomics folder: matrix.mtx, features.tsv or genes.tsv, and barcodes.tsv.

Each may be gzipped, and all may share a prefix, as they do in GEO.
"""

import gzip
import os
import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ..matrices.given import Input
from ..resources import require_memory
from ..text import in_words, plain_text, shape_text
from . import matrix_market
from .entry import Entry
from .opened import Opened, open_input

NAME = "10x folder"
FOLDERS = True
_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")
_LONGEST_LINE, _MOST_COMMENTS, _NAME_COST = 2**16, 1000, 16


class SampleFiles(NamedTuple):
    """The names of the three files of one sample in a 10x folder, with "" for a missing one."""

    matrix: str
    features: str
    barcodes: str


def matches(file: Opened) -> bool:
    return file.is_folder and bool(_samples(file))


def _samples(folder: Opened) -> dict[str, SampleFiles]:
    """Return the samples of a folder by their prefixes: each matrix that has a file of labels."""
    names = {child.name for child in os.scandir(folder.path) if child.is_file()}

    def find(prefix: str, *stems: str) -> str:
        forms = (f"{prefix}{stem}{end}" for stem in stems for end in (".gz", ""))
        return next((name for name in forms if name in names), "")

    samples = {
        prefix: SampleFiles(
            find(prefix, "matrix.mtx"),
            find(prefix, "features.tsv", "genes.tsv"),
            find(prefix, "barcodes.tsv"),
        )
        for prefix in sorted({match[1] for match in map(_MATRIX.fullmatch, names) if match})
    }
    return {prefix: files for prefix, files in samples.items() if files.features or files.barcodes}


def entries(file: Opened) -> list[Entry]:
    samples = _samples(file)
    if len(samples) == 1:
        return [_entry(file, None, *samples.values())]
    return [
        _entry(file, prefix.rstrip("_-.") or "matrix", sample) for prefix, sample in samples.items()
    ]


def _entry(folder: Opened, key: str | None, sample: SampleFiles) -> Entry:
    m, n, count, dtype = _promised(folder, sample.matrix)
    types: Counter[str] = Counter()

    def load() -> Input:
        features = _lines(folder, sample, sample.features, m, "features.tsv")
        barcodes = _lines(folder, sample, sample.barcodes, n, "barcodes.tsv")
        types.clear()
        types.update(cells[2] for cells in features if len(cells) > 2)
        with ExitStack() as cleanup:
            (entry,) = matrix_market.entries(_open(folder, sample.matrix, cleanup))
            if entry.shape != (m, n):
                raise ValueError(f"{sample.matrix} is not {shape_text((m, n))}")
            matrix = entry.load()
        # A feature has an identifier and then a name, which is what people know it by.
        names = [cells[:2][-1] or cells[0] for cells in features]
        return replace(matrix, row_labels=names, column_labels=[cells[0] for cells in barcodes])

    def warnings(transposed: bool) -> list[str]:
        return warnings_of(folder.name, types, transposed)

    return Entry(key, (m, n), dtype, load, nnz=count, warnings=warnings)


def warnings_of(name: str, types: Counter[str], transposed: bool) -> list[str]:
    """Return the warnings about a 10x matrix: that it mixes feature types, and that genes are rows.

    `types` counts its features of each type, and `name` is that of the file.
    """
    warnings = []
    if len(types) > 1:
        counts = in_words(
            f"{count} {plain_text(kind[:40])}" for kind, count in types.most_common(5)
        )
        warnings.append(
            f"{name}: it mixes feature types ({counts}), whose counts are on different scales."
        )
    if not transposed:
        warnings.append(
            f"{name}: its rows are genes and its columns are cells. "
            "Give --transpose to have the genes as columns."
        )
    return warnings


def _open(folder: Opened, name: str, cleanup: ExitStack) -> Opened:
    return open_input(os.path.join(folder.name, name), folder.text, cleanup)


def _promised(folder: Opened, name: str) -> tuple[int, int, int, str]:
    """Return the numbers of rows, columns and entries, and the type, that a matrix file declares.

    Only its header is read, so a gzipped matrix is not unpacked.
    """
    with open(os.path.join(folder.path, name), "rb") as raw:
        stream = gzip.open(raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw  # noqa: SIM115
        lines = islice(iter(lambda: stream.readline(_LONGEST_LINE), b""), _MOST_COMMENTS)
        banner = next(lines, b"").lower()
        sizes = next(
            (line.split() for line in lines if line.strip() and not line.startswith(b"%")), []
        )
    if b"%matrixmarket" not in banner or len(sizes) != 3 or not all(map(bytes.isdigit, sizes)):
        raise folder.error(f"{plain_text(name)} is not a sparse matrix in Matrix Market format.")
    m, n, count = map(int, sizes)
    return m, n, count, "int64" if b"integer" in banner else "float64"


def _lines(
    folder: Opened, sample: SampleFiles, name: str, count: int, usual: str
) -> list[list[str]]:
    """Return the tab-separated cells of each line of the label file `name`, which must have `count`
    lines. `usual` is the name by which an error calls the file if it is missing.
    """
    matrix = plain_text(os.path.join(folder.name, sample.matrix))
    alone = f"Name {matrix} to read the counts without names."
    if not name:
        raise folder.error(f"it has no {usual}. {alone}")
    with ExitStack() as cleanup:
        file = _open(folder, name, cleanup)
        require_memory(_NAME_COST * file.size, f"{file.name}: reading its names")
        with open(file.path, encoding="utf-8-sig", errors="replace") as stream:
            lines = [line.rstrip("\n").split("\t") for line in stream if line.strip()]
    if len(lines) != count:
        raise file.error(f"it has {len(lines)} lines, but the matrix calls for {count}. {alone}")
    return lines
