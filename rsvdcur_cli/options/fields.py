"""Every option that Python and the command line share, declared once.

It is free of NumPy, so that help stays fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..kernels.picking.table import RULES
from ..text import in_words
from ..weights.table import USAGE
from .declaring import (
    AMOUNT,
    COUNT,
    POSITIVE,
    SEVERAL,
    SHARE,
    Declared,
    File,
    Mode,
    Section,
    option,
)

MIDDLES = ("optimal", "denoise", "interpolate")
SOLVERS = ("auto", "direct", "krylov", "sketch", "double-gsvd")
SCALES = ("none", "center", "standard", "anomaly", "log-counts")
SPLITS = ("blocks", "shuffled", "forward")
MISSING = ("refuse", "drop-rows", "drop-columns", "impute")
_METHODS = (f"{name} ({rule.remark})" if rule.remark else name for name, rule in RULES.items())


@dataclass(frozen=True)
class OptionFields:
    """The value of each option, with its default, range, help and the modes where it applies.

    An option that is an input holds an array, or on the command line the name of a file.
    """

    command: str

    # fmt: off
    #: Whether the rank was given as "auto". `rank` is then None.
    auto_rank: bool = False

    rank: Any = option(
        None, Section.COMMON, "-k --rank K", Mode.DECOMPOSING & ~Mode.FULL,
        "How many to pick, or how many components to keep. auto keeps the components that stand "
        "above the noise. With --folds or --predict, auto chooses K by cross-validation.",
        POSITIVE.or_auto())
    B: Any = option(
        None, Section.COMMON, "-B B", Mode.WEIGHTED,
        "The noise or weight of A's rows, or auto to learn it. Give a matrix file with a factor "
        f"of the noise covariance, or a model. The models are {USAGE}.")
    G: Any = option(
        None, Section.COMMON, "-G G", Mode.WEIGHTED,
        "The noise or weight of A's columns, or auto to learn it. It is given in the same ways as "
        "-B. background:FILE gives rows of other samples to contrast A with; they are matched to "
        "A's columns, and scaled with A.")
    axis: str | None = option(
        None, Section.COMMON, "--axis NAME", Mode.SELECT,
        "Whether to pick columns (the default) or rows.", ("columns", "rows"))
    basis: Any = option(
        None, Section.COMMON, "--basis U", Mode.BASIS,
        "Pick interpolation points for the basis U. It takes the place of A, and one of its rows "
        "is picked for each of its columns.", file=File(("U",)))
    views: Any = option(
        None, Section.COMMON, "--views X Y", Mode.VIEWS,
        "Pick the features that relate X and Y. They take the place of A, and have the same "
        "samples as their rows.", file=File(("X", "Y")))
    full: bool = option(
        False, Section.COMMON, "--full", Mode.FULL,
        "Compute the full decomposition. It has square Z, W, U and V, and the matrices D_A, D_B "
        "and D_G.")

    scores: bool = option(
        False, Section.COMMON, "--scores", Mode.APPLY,
        "Give the K scores of each row for a result of rsvd, or the probability of each class "
        "for a result that predicts classes.")

    rebuild: bool = option(
        False, Section.PURPOSE, "--rebuild", Mode.SELECT_A,
        "Pick the columns that best rebuild the others in new rows. It makes --method greedy, "
        "--scale center and --ridge auto the defaults.")
    predict: Any = option(
        None, Section.PURPOSE, "--predict Y", Mode.COLUMNS,
        "Pick the columns that best predict Y. Y names columns of A, a file, or columns of a file "
        "as FILE:NAME. If Y holds text, its values are classes.",
        file=File(("y",), main=False, field=True))
    classes: bool = option(
        False, Section.PURPOSE, "--classes", Mode.COLUMNS,
        "Treat the numbers in Y as codes of classes.")
    subjects: Any = option(
        None, Section.PURPOSE, "--subjects X", Mode.WEIGHTED,
        "Say which rows come from the same subject. X is a column of A or a file, with a label "
        "for each row. The rows of one subject stay in one fold, and -G repeats measures the "
        "noise between them.",
        file=File(("subjects",), main=False, field=True))
    costs: Any = option(
        None, Section.PURPOSE, "--costs FILE", Mode.SELECT_A,
        "What each column costs, as a vector or a field.",
        file=File(("costs",), main=False, field=True))
    budget: float | None = option(
        None, Section.PURPOSE, "--budget X", Mode.SELECT_A,
        "The most that the picks may cost together. -k is then an upper limit.", AMOUNT)
    groups: Any = option(
        None, Section.PURPOSE, "--groups FILE", Mode.SELECT_A,
        "Pick whole groups of columns. The file has a label for each column. A group counts as "
        "one pick, and costs as much as its most expensive member.",
        file=File(("groups",), main=False, field=True))
    ridge: Any = option(
        None, Section.PURPOSE, "--ridge L", Mode.SELECT_A | Mode.VIEWS,
        "Guard against overfitting; auto finds the strength. L times the identity is added to the "
        "sample covariance of the picks, or of each view. auto uses cross-validation, and is the "
        "default with --rebuild and --predict.", AMOUNT.or_auto(),
        usual=0.0)
    folds: int | None = option(
        None, Section.PURPOSE, "--folds N", Mode.COLUMNS,
        "Report the error by N-fold cross-validation. The selection is repeated without each of N "
        "blocks of rows, and tested on that block.", SEVERAL)
    split: str | None = option(
        None, Section.PURPOSE, "--split NAME", Mode.COLUMNS,
        "How rows are held out: blocks, shuffled or forward. The default is contiguous blocks. "
        "shuffled is for rows whose order means nothing. forward is for time series, and predicts "
        "each block from the rows before it. It holds for --folds and --ridge auto.", SPLITS)

    pivot: Any = option(
        None, Section.PREPARING, "--pivot ROW,COLUMN,VALUE", Mode.WITH_A | Mode.APPLY,
        "Make the matrix from a long table with a line for each value. Name or number its "
        "columns, and join those of one key as in lat+lon. An absent pair is a gap, and a "
        "repeated one is averaged.")
    where: Any = option(
        (), Section.PREPARING, "--where CONDITION", Mode.WITH_A | Mode.APPLY,
        "Keep only the rows with NAME=LIST or NAME!=LIST. NAME is a column, a coordinate of the "
        "rows, or a variable such as obs/batch. LIST has values, patterns, ranges or @FILE. If it "
        "is repeated, all conditions must hold.", repeats=True)
    transpose: bool = option(
        False, Section.PREPARING, "--transpose", Mode.WRITING,
        "Swap rows and columns on reading. The last axis of a field then gives the rows.")
    row_axes: Any = option(
        None, Section.PREPARING, "--row-axes LIST", Mode.WRITING,
        "The axes of a field that give the rows. Give names or numbers, such as time or 0,1; the "
        "other axes give the columns. The word files makes each file one row.")
    average: Any = option(
        None, Section.PREPARING, "--average AXIS", Mode.WITH_A,
        "Average over repeated measurements first. Give the name or number of an axis, or the "
        "word files. -G repeats then measures the noise from their differences.")
    drop: Any = option(
        (), Section.PREPARING, "--drop LIST", Mode.WRITING,
        "Leave out these columns. Give indices, names, patterns such as 'MT-*', ranges such as "
        "400..450, or @FILE for the items in a file, separated by commas.",
        repeats=True)
    na_values: Sequence[float | str] = option(
        (), Section.PREPARING, "--na-values LIST", Mode.WRITING | Mode.INFO,
        "Treat these values as missing too, such as -999 or n.d. Separate them by commas.",
        repeats=True)
    missing: str = option(
        "refuse", Section.PREPARING, "--missing NAME", Mode.WRITING,
        "For gaps: refuse, drop-rows, drop-columns or impute. The default is refuse. impute fills "
        "them in from the rank-K approximation.", MISSING)
    scale: str | None = option(
        None, Section.PREPARING, "--scale NAME", Mode.WITH_A | Mode.VIEWS,
        "none, center, standard, anomaly or log-counts. center subtracts each column's mean, and "
        "standard also divides by its standard deviation. anomaly subtracts its mean for each "
        "calendar month. log-counts scales all rows to the same total, takes log(1 + x) and "
        "centres. The default is none. With --rebuild it is center, and with --views "
        "standard.", SCALES)

    tol: float | None = option(
        None, Section.RANK, "--tol T", Mode.SKELETON | Mode.LEADING | Mode.VIEWS,
        "Keep the singular values above T times the largest finite one. -k is then an upper "
        "limit.", SHARE)
    target_error: float | None = option(
        None, Section.RANK, "--target-error E", Mode.SKELETON | Mode.LEADING,
        "Take the lowest rank with a relative error up to E. The error is that of A, in the "
        "Frobenius norm. -k is then an upper limit.",
        SHARE)
    shrink: bool = option(
        False, Section.RANK, "--shrink", Mode.LEADING,
        "Denoise by weakening each component. The more of it is noise, the more it is weakened. "
        "No rank is needed, and -k is an upper limit.")
    curve: bool = option(
        False, Section.RANK, "--curve", Mode.WITH_A,
        "Add the errors at every rank up to K to the report.")

    method: Any = option(
        None, Section.METHOD, "--method NAME", Mode.PICKING,
        f"The rule for picking, such as deim or greedy. The rules are {in_words(_METHODS)}.",
        tuple(RULES), usual="deim")
    middle: Any = option(
        None, Section.METHOD, "--middle NAME", Mode.SKELETON,
        "How the picks are fitted to A. optimal (the default) gives the least error. denoise fits "
        "only the rank-K part of A, and is the default if the noise is learnt or measured. "
        "interpolate reproduces the picked entries.", MIDDLES, usual="optimal")
    stable: bool = option(
        False, Section.METHOD, "--stable", Mode.CUR | Mode.GCUR | Mode.RSVD_CUR,
        "Keep the middle matrix in factors, for errors below 1e-8. In place of M_A, the result "
        "has the triangular M_A_left and M_A_right, and M_A_core: "
        "A ≈ (C inv(M_A_left)) M_A_core (inv(M_A_right) R). B and G go likewise.")
    oversample: int = option(
        0, Section.METHOD, "--oversample N", Mode.PICKING,
        "Pick N more rows or columns than the rank K.", COUNT)
    solver: str = option(
        "auto", Section.METHOD, "--solver NAME", Mode.WITH_A,
        "auto (default), direct, krylov, sketch (the fastest, with approximate values and "
        "vectors), or double-gsvd (the paper's algorithm).", SOLVERS)
    only_a: bool = option(
        False, Section.METHOD, "--only-a", Mode.SKELETON & Mode.WEIGHTED,
        "Approximate only A, and not B and G.")
    keep: Any = option(
        (), Section.METHOD, "--keep LIST", Mode.PICKING,
        "The columns that must be picked, listed as for --drop. They are rows if only rows are "
        "picked. Without a rank, none are added, and the result tells how good these are.",
        repeats=True)
    keep_rows: Any = option(
        (), Section.METHOD, "--keep-rows LIST", Mode.CUR | Mode.GCUR | Mode.RSVD_CUR,
        "The rows that must be picked, as --keep gives the columns.", repeats=True)
    exclude: Any = option(
        (), Section.METHOD, "--exclude LIST", Mode.PICKING,
        "The columns that must not be picked, listed as for --drop. They are rows if only rows "
        "are picked. With --views, both --keep and --exclude refer to X.",
        repeats=True)
    response: Any = option(
        None, Section.METHOD, "--response FILE", Mode.COLUMNS,
        "Also fit the vector b in this file to the picked columns, by minimizing |y|² + |Gx|² "
        "subject to b = Ax + By. It has no effect on the picks; for that, use --predict.",
        file=File(("b",), main=False, field=True))

    truth: Any = option(
        None, Section.CHECKING, "--truth FILE", Mode.WITH_A | Mode.APPLY,
        "Also measure the error against these true values, such as a noise-free version of the "
        "data.",
        file=File(("truth",)))
    bounds: bool = option(
        False, Section.CHECKING, "--bounds", Mode.SKELETON | Mode.BASIS,
        "Also report the error bounds and their constants.")

    seed: int = option(
        0, Section.RESOURCES, "--seed N", Mode.DECOMPOSING,
        "The seed of all random choices; 0 by default.", COUNT)
    # fmt: on


DECLARED: dict[str, Declared] = {
    field.name: field.metadata["declared"] for field in fields(OptionFields) if field.metadata
}
