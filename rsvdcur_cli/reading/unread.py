"""Refusing, with advice, the formats that rsvdcur does not read but could mistake for others."""

import re
from pathlib import Path

from .opened import Opened

# Kinds of table whose Parquet files keep deleted and outdated rows. Each key is what marks such a
# table's folder, and each value is the kind's name and the Python that loads the current rows.
_VERSIONED_TABLES = {
    "_delta_log": ("a Delta Lake", "deltalake.DeltaTable({folder!r}).to_pandas()"),
    "metadata/*.metadata.json*": (
        "an Apache Iceberg",
        "catalog.load_table(NAME).scan().to_pandas()",
    ),
    ".hoodie": ("an Apache Hudi", "spark.read.format('hudi').load({folder!r}).toPandas()"),
}
# A title, the counts of lines, the type of matrix with its sizes, and Fortran's formats.
_BOEING_HEADER = re.compile(
    rb"[^\n]*\n(?: +\d+){3,5} *\r?\n([rcipq][suhzr][ae])(?: +\d+){3,4} *\r?\n *\(\d*i\d+\)",
    re.IGNORECASE,
)


def refuse_by_name(file: Opened) -> None:
    """Raise an error that says how to convert the input, if it is a Delta Lake, Iceberg or Hudi
    table, or a Rutherford-Boeing file.
    """
    (_refuse_versioned_table if file.is_folder else _refuse_boeing)(file)


def _refuse_versioned_table(file: Opened) -> None:
    """Refuse a folder that is a Delta Lake, Iceberg or Hudi table, or that is a partition or the
    data folder of one.
    """
    for folder in (Path(file.path), *Path(file.path).parents):
        for mark, (kind, loading) in _VERSIONED_TABLES.items():
            if any(folder.glob(mark)):
                part = "" if folder == Path(file.path) else "part of "
                raise file.error(
                    f"it is {part}{kind} table, whose files also hold rows that were deleted or "
                    "replaced. Save the current rows as one Parquet file, in Python with "
                    f"{loading.format(folder=str(folder))}.to_parquet('table.parquet')"
                )
        if "=" not in folder.name and folder.name != "data":
            return


def _refuse_boeing(file: Opened) -> None:
    if header := _BOEING_HEADER.match(file.head()):
        # SciPy reads only real, unsymmetric, assembled matrices.
        means = (
            "In Python: scipy.io.mmwrite('A.mtx', scipy.io.hb_read(FILE))"
            if header[1].lower() == b"rua"
            else "The SuiteSparse collection offers each of its matrices in that format too."
        )
        raise file.error(
            "it is a Rutherford-Boeing or Harwell-Boeing file, which rsvdcur does not read. "
            f"Convert it to Matrix Market. {means}"
        )
