"""The options of one run: their defaults, the combinations that are refused, and what follows
from them. It is free of NumPy, so that help stays fast.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError, OptionError
from ..inputs.tables.requests import Condition, Pivot
from ..kernels.picking.table import RULES, Rule
from ..labels.items import ItemList
from ..weights.table import BACKGROUND, LEARNT, MEASURED
from .declaring import (
    COMMANDS,
    Mode,
)
from .fields import DECLARED, OptionFields

# The defaults under --rebuild. Of all such settings, they had the least held-out error.
_REBUILDING = {"method": "greedy", "scale": "center", "ridge": "auto"}
# The options that only a greedy search over the columns themselves can satisfy.
_SEARCHED = ("predict", "budget", "costs", "groups")
#: The options that list rows or columns. `Options` holds each as an `ItemList`.
LISTS = ("keep", "keep_rows", "exclude", "drop")


@dataclass(frozen=True)
class Options(OptionFields):
    """The options of one run, which are checked and given their defaults on construction."""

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
        """Parse the options that list rows or columns, and --where and --pivot. A repeatable option
        that is None becomes an empty tuple.
        """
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
        """Refuse invalid uses of noise options, such as a model given as -B that works only as -G,
        or `repeats` without an option that says which data are repeats.
        """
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
        """The number of singular vectors that A must have, which is the rank K. It is None in a run
        where K is just a number of picks, and so may exceed the number of singular vectors.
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
        """The names of the matrices that the run approximates: "A", and any given "B" or "G".

        B and G are omitted under --only-a. So is one that is a learnt or measured noise model, or
        that is given as an inner product.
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


def _named(options: Options, models: Collection[str]) -> dict[str, str]:
    """Return a dictionary that maps "B" and "G" to the noise model named by that option. An option
    whose value is not one of the names in `models` is omitted.
    """
    weights = {"B": options.B, "G": options.G}
    return {
        role: weight
        for role, weight in weights.items()
        if isinstance(weight, str) and weight in models
    }


def one_source_only() -> OptionError:
    """Return the error for a `select` that has not exactly one of A, --basis and --views."""
    return OptionError("select takes exactly one of a matrix A, --basis U and --views X Y.")
