"""Every option that Python and the command line share, declared once.

Free of NumPy, so that help stays fast.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError, OptionError
from ..inputs.tables.requests import Condition, Pivot
from ..kernels.picking.table import RULES, Rule
from ..labels.items import ItemList
from ..text import in_words
from ..weights.table import BACKGROUND, LEARNT, MEASURED, USAGE
from .declaring import (
    AMOUNT,
    COMMANDS,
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
# The defaults under --rebuild. Of all such settings, they had the least held-out error.
_REBUILDING = {"method": "greedy", "scale": "center", "ridge": "auto"}
MISSING = ("refuse", "drop-rows", "drop-columns", "impute")
# The options that only a greedy search over the columns themselves can satisfy.
_SEARCHED = ("predict", "budget", "costs", "groups")
#: The options that list rows or columns. `Options` holds each as an `ItemList`.
LISTS = ("keep", "keep_rows", "exclude", "drop")
_METHODS = (f"{name} ({rule.remark})" if rule.remark else name for name, rule in RULES.items())


@dataclass(frozen=True)
class Options:
    """The options of one run, which are checked and given their defaults on construction.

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

    def __post_init__(self) -> None:
        self._settle_lists()
        given = [declared for name, declared in DECLARED.items() if self.has(name)]
        for declared in given:
            declared.check_value(getattr(self, declared.name))
        if self.basis is not None and self.views is not None:
            raise one_source_only()
        for declared in given:
            declared.check_mode(self.mode)
        self._settle_defaults()
        self._check_combinations()
        self._check_purpose()
        self._check_noise()
        self._check_rule_without_svd()

    def _settle_lists(self) -> None:
        """Take None for an empty list, and parse the lists, the conditions and the pivot."""
        for name, declared in DECLARED.items():
            if declared.repeats and getattr(self, name) is None:
                object.__setattr__(self, name, ())
        for name in LISTS:
            items = replace(ItemList.of(getattr(self, name)), for_views=self.views is not None)
            object.__setattr__(self, name, items)
        object.__setattr__(self, "where", Condition.all_of(self.where))
        if self.pivot is not None:
            object.__setattr__(self, "pivot", Pivot.of(self.pivot))

    def _settle_defaults(self) -> None:
        """Fill in the defaults that depend on other options, and then the usual ones."""
        settle = partial(object.__setattr__, self)
        if self.rank == "auto":
            settle("auto_rank", True)
            settle("rank", None)
        for name, value in self._defaults_to_rebuild().items():
            settle(name, value)
        noisy = self.learnt or self.measured
        if self.middle is None and noisy and self.mode in Mode.SKELETON and not self.bounds:
            settle("middle", "denoise")
        if self.method is None and self._given(*_SEARCHED):
            settle("method", "greedy")
        if self.ridge is None and self.has("predict"):
            settle("ridge", "auto")
        if self.folds is None and self.has("predict") and self.auto_rank:
            settle("folds", 5)  # the noise in A says nothing of how many columns Y needs
        for name, declared in DECLARED.items():
            if getattr(self, name) is None:
                settle(name, declared.usual)

    def _defaults_to_rebuild(self) -> dict[str, str]:
        """Return the method, scale and ridge that --rebuild implies, except any that another option
        sets or rules out.
        """
        ruled_out = {
            "method": self.judges,
            "scale": self.truth is not None or "poisson" in self.learnt.values(),
            "ridge": self.bounds or self.middle == "interpolate",
        }
        return {
            name: value
            for name, value in _REBUILDING.items()
            if self.rebuild and getattr(self, name) is None and not ruled_out[name]
        }

    def _check_combinations(self) -> None:
        if self.pivot and (flag := self._given("row_axes", "average")):
            raise OptionError(
                f"{flag} does not go with --pivot, which names the rows and averages repeats."
            )
        if self.auto_rank and (self.tol is not None or self.target_error is not None):
            other = "--tol" if self.tol is not None else "--target-error"
            raise OptionError(f"-k auto and {other} both choose the rank. Give one of them.")
        if self.auto_rank and self.mode not in Mode.WITH_A:
            raise OptionError("-k auto needs the noise of a matrix A. Give the rank as a number.")
        if "poisson" in self.learnt.values() and self.centred:
            raise OptionError(
                f"poisson is for raw counts, so it does not go with --scale {self.scale}."
            )
        if self.tol is not None and self.target_error is not None:
            raise OptionError("--tol and --target-error both choose the rank. Give one of them.")
        if self.oversample and self.judges:
            raise OptionError(
                "Without a rank nothing is added to the kept picks, so --oversample needs -k K."
            )
        if self.bounds and self.middle != "optimal":
            raise OptionError(f"The bounds hold only for --middle optimal, not {self.middle}.")
        if self.sketched and (flag := self._given("bounds", "full")):
            raise OptionError(f"{flag} needs exact vectors. Leave out --solver sketch.")
        if self.truth is not None and self.centred:
            raise OptionError(
                "--truth does not apply with --scale, which changes what is approximated."
            )
        if self.missing == "impute" and (self.bounds or self.mode in Mode.BASIS | Mode.VIEWS):
            other = "--bounds" if self.mode in Mode.WITH_A else "--basis or --views"
            raise OptionError(f"--missing impute does not go with {other}. Drop rows or columns.")
        if self.mode is Mode.BASIS and self.axis == "columns":
            raise OptionError("--basis picks rows. For its columns, give --transpose, not --axis.")
        if self.mode is Mode.BASIS and self.rule.needs_matrix:
            raise OptionError(f"--method {self.method} needs a matrix A. For a basis, try maxvol.")
        if self.mode is Mode.VIEWS and self.axis == "rows":
            raise OptionError("--axis rows does not apply with --views, which picks features.")

    def _check_purpose(self) -> None:
        """Refuse impossible combinations with --rebuild, --predict, --budget and the like."""
        if self.rebuild and self.predict is not None:
            raise OptionError("--rebuild and --predict are two purposes. Give one of them.")
        if self.classes and self.predict is None:
            raise OptionError("--classes says what the numbers of Y mean, so it needs --predict Y.")
        if self.budget is not None and self.costs is None:
            raise OptionError("--budget needs --costs FILE. To limit only their number, give -k.")
        if (flag := self._given(*_SEARCHED)) and self.method != "greedy":
            raise OptionError(f"{flag} goes with --method greedy only, not {self.method}.")
        if self.oversample and (flag := self._given("predict", "budget", "groups")):
            raise OptionError(f"--oversample does not go with {flag}, which takes any -k.")
        if flag := self._given("predict", "budget", "groups", "ridge"):
            if self.bounds:
                raise OptionError(f"The bounds do not hold with {flag}. Leave out --bounds.")
            if self.middle == "interpolate":
                raise OptionError(f"--middle interpolate does not go with {flag}, which fits.")
        if self.ridge == "auto" and self.mode is Mode.VIEWS:
            raise OptionError("With --views, --ridge takes a number, such as --ridge 0.1.")

    def _check_noise(self) -> None:
        """Refuse a noise model that is on the wrong side, or lacks an option that it needs."""
        named, averaged = _named(self, MEASURED), self.average is not None
        if self.shrink and (flag := self._given("tol", "target_error")):
            raise OptionError(f"--shrink and {flag} both choose the rank. Give one of them.")
        if named.get("B") == "differences":
            raise OptionError("differences measures the noise of the columns, so give it as -G.")
        if self._made_of("B") == BACKGROUND:
            raise OptionError(
                "A background has other rows with A's columns, so give it as -G. If the samples "
                "of both are their columns, add --transpose."
            )
        if "B" in named and not averaged:
            raise OptionError("-B repeats needs --average AXIS, which says what the repeats are.")
        if named.get("G") == "repeats" and not (averaged or self.subjects is not None):
            raise OptionError(
                "-G repeats needs to know the repeats. Give --average AXIS if they lie along an "
                "axis or in several files, or --subjects X if they are rows."
            )
        by_subjects = named.get("G") == "repeats" and not averaged
        if self.subjects is not None and not (by_subjects or self.mode is Mode.COLUMNS):
            raise OptionError(
                "Here --subjects serves only to tell the repeats of -G repeats, without --average."
            )

    def _check_rule_without_svd(self) -> None:
        """Refuse options that need an SVD, if the --method computes none."""
        if self.rule.needs_vectors:
            return
        method = f"--method {self.method}"
        if self.weighted or self.mode in Mode.GCUR | Mode.RSVD_CUR:
            raise OptionError(
                f"{method} is for cur and select, without B or G. For speed with weights, give "
                "--solver sketch in its place."
            )
        if flag := "-k auto" * self.auto_rank or self._given("tol", "bounds", "basis", "views"):
            raise OptionError(
                f"{flag} needs singular values or vectors, which {method} does not compute. "
                f"Leave out {method}."
            )
        if self.has("solver"):
            raise OptionError(f"{method} takes no SVD, so it needs no solver. Leave out --solver.")

    def _given(self, *names: str) -> str | None:
        """Return the flag of the first of the named options that is given, or None if none is."""
        return next((DECLARED[name].flags[-1] for name in names if self.has(name)), None)

    def at_rank(self, rank: int) -> "Options":
        """Return a copy of the options with this rank in place of -k."""
        return replace(self, rank=rank, auto_rank=False)

    def has(self, name: str) -> bool:
        """Whether the named option has a value other than its default."""
        value, default = getattr(self, name), getattr(Options, name)
        if default is None:
            usual = DECLARED[name].usual
            return value is not None and (usual is None or value != usual)
        if isinstance(default, tuple):
            return not hasattr(value, "__len__") or len(value) > 0
        return bool(value) if default is False else value is not None and value != default

    @property
    def mode(self) -> Mode:
        if self.command == "rsvd":
            return Mode.FULL if self.full else Mode.LEADING
        if self.command != "select":
            return COMMANDS[self.command]
        if self.basis is not None or self.views is not None:
            return Mode.BASIS if self.views is None else Mode.VIEWS
        return Mode.ROWS if self.axis == "rows" else Mode.COLUMNS

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of A along which indices are picked. --keep and --exclude apply to the first."""
        if self.mode in Mode.SELECT:
            return (ROWS if self.mode in Mode.ROWS | Mode.BASIS else COLUMNS,)
        return () if self.mode in Mode.RSVD else (COLUMNS, ROWS)

    @property
    def rule(self) -> Rule:
        return RULES[self.method]

    @property
    def counts_picks(self) -> bool:
        """Whether the rank K is simply a number of picks, or of groups of them, and so may exceed
        the number of A's singular vectors.
        """
        return bool(self._given("predict", "budget", "groups"))

    @property
    def searches_picks(self) -> bool:
        """Whether this is a `select` on A with --predict, --budget, --groups or a ridge."""
        return self.mode in Mode.SELECT_A and (self.counts_picks or self.has("ridge"))

    @property
    def cheaper_method(self) -> str:
        """The advice to give when picking runs short of memory: use a cheaper method or, if the
        options allow only greedy, a lower rank.
        """
        return "lower -k" if self._given(*_SEARCHED) else "use --method maxvol"

    @property
    def vectors(self) -> int | None:
        """The number of singular vectors that A must have: the rank, or None if K only counts
        picks.
        """
        return None if self.counts_picks else self.rank

    @property
    def sketched(self) -> bool:
        return self.solver == "sketch"

    @property
    def judges(self) -> bool:
        """Whether the run only evaluates the picks given by --keep or --keep-rows, because no
        option sets a rank that would add to them.
        """
        keeps = self.has("keep") or self.has("keep_rows")
        return keeps and not self.chooses_rank and self.mode in Mode.SKELETON | Mode.VIEWS

    @property
    def given_axes(self) -> tuple[Axis, ...]:
        """The axes of A along which nothing is picked beyond the indices that the user gave to
        keep.
        """
        lists = zip(self.axes, ("keep", "keep_rows"), strict=False)
        return tuple(axis for axis, name in lists if self.judges and self.has(name))

    @property
    def picks_nothing(self) -> bool:
        """Whether the user gave every index that the result needs, so that none is left to pick."""
        axes = (COLUMNS, ROWS) if self.middle == "interpolate" else self.axes
        if self.mode not in Mode.SKELETON or self.given_axes != axes:
            return False
        # B has columns of its own to pick, and G has rows.
        return not any(("B" if axis is COLUMNS else "G") in self.roles for axis in axes)

    @property
    def without_svd(self) -> bool:
        """Whether neither the picks nor their fit need singular vectors."""
        if self.middle == "denoise" or self.bounds:
            return False
        if self.picks_nothing:  # with weights, the ridge that rebuilds A is tuned on A_K
            return not (self.ridge == "auto" and self.weighted and self.predict is None)
        return not (self.rule.needs_vectors or self.has("ridge"))

    @property
    def by_lupp_alone(self) -> bool:
        """Whether the picks come from --method lupp, which uses a random sketch and no SVD."""
        return self.without_svd and not self.picks_nothing

    @property
    def idle_flag(self) -> str | None:
        """The flag --method or --solver if it was given to no effect, because the user gave all the
        picks; otherwise None.
        """
        if not self.picks_nothing:
            return None
        names = ["method"] * (not self._given(*_SEARCHED)) + ["solver"] * self.without_svd
        return self._given(*names)

    @property
    def multiplies_out(self) -> bool:
        """Whether the result is a CUR whose middle matrix is stored as one matrix and not in the
        factors of --stable, so that its rounding limits the accuracy.
        """
        return len(self.axes) > 1 and not self.stable

    @property
    def least_error(self) -> float:
        """About the lowest relative error that rounding lets the result reach."""
        return 3e-9 if self.multiplies_out else 1e-15

    @property
    def resolves_to_rounding(self) -> bool:
        """Whether singular values are kept down to the level of rounding error, which is well below
        the usual cut-off for the numerical rank.
        """
        return self.stable or self.target_error is not None

    @property
    def centred(self) -> bool:
        """Whether --scale preprocesses A. Every such scaling centres the columns."""
        return self.scale not in (None, "none")

    @property
    def weighted(self) -> bool:
        return self.B is not None or self.G is not None

    @property
    def learnt(self) -> dict[str, str]:
        """The name of the noise model under "B" and under "G", for each that is to be learnt from
        A.
        """
        return _named(self, LEARNT)

    @property
    def measured(self) -> dict[str, str]:
        """The name of the noise model under "B" and under "G", for each that is measured from
        repeats, differences or samples, and so gives the noise's level too.
        """
        sampled = (role for role in "BG" if self.shrink and self._made_of(role) == "samples")
        return _named(self, MEASURED) | dict.fromkeys(sampled, "samples")

    @property
    def knows_level(self) -> bool:
        """Whether all weights are measured, so that the whitened noise has variance 1."""
        if self.measured == {"B": "samples"} and self.scale == "standard":
            return False  # they have no columns that could be scaled with A's
        return self.weighted and all(role in self.measured for role in "BG" if self.has(role))

    def _made_of(self, role: str) -> str | None:
        """Return the model's name if the weight "B" or "G" is a pair of a name and data, such as
        ("samples", X), and otherwise None.
        """
        weight = getattr(self, role)
        return (
            weight[0]
            if isinstance(weight, tuple) and weight and isinstance(weight[0], str)
            else None
        )

    @property
    def has_background(self) -> bool:
        """Whether G is made of other samples, which A is contrasted with."""
        return self._made_of("G") == BACKGROUND and len(self.G) == 2

    @property
    def asks_of_noise(self) -> bool:
        """Whether the run must estimate the noise in A: to choose the rank, or because a weight is
        learnt, measured or made from samples.
        """
        sampled = "samples" in map(self._made_of, "BG")
        return self.above_noise or sampled or bool(self.learnt or self.measured)

    @property
    def above_noise(self) -> bool:
        """Whether the rank is chosen as the number of singular values above the noise."""
        return self.auto_rank or self.shrink

    @property
    def roles(self) -> list[str]:
        """The names of the matrices that get an approximation: "A", and unless --only-a any "B" or
        "G" that is neither learnt, measured nor an inner product, whose factor is never formed.
        """
        noise_models = self.learnt | self.measured
        weights = [role for role in "BG" if self.has(role) and role not in noise_models]
        weights = [role for role in weights if self._made_of(role) != "inner"]
        return ["A"] if self.only_a else ["A", *weights]

    @property
    def searches_rank(self) -> bool:
        """Whether the run chooses the rank from the data, with any given `rank` as a cap."""
        return self.above_noise or self.tol is not None or self.target_error is not None

    @property
    def fixed_rank(self) -> int | None:
        """The rank if -k alone decides it, and otherwise None."""
        return None if self.searches_rank or self.has("budget") else self.rank

    @property
    def chooses_rank(self) -> bool:
        """Whether any option sets the rank or says how to choose it."""
        return self.rank is not None or self.searches_rank or self.has("budget")

    def require_data(self, has_data: bool) -> None:
        """Refuse the options of apply that say how to read DATA, if there is none to read."""
        reading = () if self.has("truth") else ("transpose", "row_axes", "na_values")
        if not has_data and (flag := self._given("drop", "missing", "pivot", "where", *reading)):
            raise OptionError(f"{flag} says how DATA is read, but none is given.")

    def require_products_suffice(self) -> None:
        """Refuse the options that need the entries of A, for an A that gives only products."""
        needing = {
            "--rebuild": self.rebuild,
            f"--scale {self.scale}": self.centred and self.scale != "center",
            "--ridge auto": self.ridge == "auto",
            f"--method {self.method}": self.rule.needs_matrix,
            f"--solver {self.solver}": self.solver in ("direct", "double-gsvd"),
            "--bounds with B or G": self.bounds and self.weighted,
            "Judging the noise, as -k auto and learnt or measured models do,": self.asks_of_noise,
        }
        named = "predict", "costs", "groups", "folds", "response", "full", "missing", "na_values"
        flag = self._given(*named, "average", "row_axes", "pivot", "where")
        if flag := flag or next((words for words, given in needing.items() if given), None):
            raise DataError(
                f"{flag} needs the entries of A, but a LinearOperator gives only products. Leave "
                "it out, or give A as an array."
            )

    def require_rank(self) -> None:
        """Raise an OptionError if the command needs a rank and no option gives or chooses one."""
        if not (self.chooses_rank or self.judges or self.mode in Mode.RSVD | Mode.BASIS):
            raise OptionError(
                "Give the rank with -k K, or let -k auto, --tol or --target-error choose it. To "
                "judge picks that you already have, give them with --keep."
            )


DECLARED: dict[str, Declared] = {
    field.name: field.metadata["declared"] for field in fields(Options) if field.metadata
}


def _named(options: Options, models: Collection[str]) -> dict[str, str]:
    """Return the value of the options B and G, by role, where it is the name of one of `models`."""
    weights = {"B": options.B, "G": options.G}
    return {
        role: weight
        for role, weight in weights.items()
        if isinstance(weight, str) and weight in models
    }


def one_source_only() -> OptionError:
    """Return the error for a `select` that has not exactly one of A, --basis and --views."""
    return OptionError("select takes exactly one of a matrix A, --basis U and --views X Y.")
