"""B and G for a checked A: as they were given, or learnt from A."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...axes import COLUMNS, WEIGHED_BY
from ...errors import DataError
from ...inputs.arranging import as_table
from ...inputs.objects import as_input
from ...inputs.operand import Operand
from ...inputs.sentinels import with_gaps_at
from ...journal import note, stage, warn
from ...matrices.arrays import Array, is_sparse, times_power_of_two
from ...matrices.given import Input
from ...options.declaring import Mode
from ...options.table import Options
from ...preprocessing.counts import require_counts
from ...preprocessing.steps import Preprocessing
from ...weights.protocol import Identity, Weight
from ...weights.table import BACKGROUND, LEARNT, Structure
from .measured import Observed, noise_samples, weight_from
from .repeats import Repeats, warn_of_noisy_repeats

#: Fewer rows or columns than this show no floor of noise.
FEWEST = 8
# Triangular factors and difference operators are made of these, so in a weight they mark no gap.
_STRUCTURAL = (0, 1, -1, 2, -2)


class Side(NamedTuple):
    """The weight of A's rows or of its columns, with the description of it for the report."""

    weight: Weight
    operand: Operand | None = None
    model: dict[str, object] = {"model": "white"}  # noqa: RUF012
    #: The deviation of each row or column, if it was learnt.
    deviations: Array | None = None


def sides_of(observed: Observed, options: Options, rng: np.random.Generator) -> list[Side]:
    """Return the weight of A's rows (B) and that of its columns (G). Each is given by the user,
    measured, learnt from A, or else the identity.
    """
    A, sides = observed.A, [Side(Identity(size)) for size in observed.A.shape]
    with stage("check"):
        for role, axis in WEIGHED_BY.items():
            if role == "G" and options.has_background:
                sides[axis] = _background(observed, options)
            elif options.has(role) and role not in options.learnt | options.measured:
                sides[axis] = _given(_scaled(role, A, observed.preprocessing, options), role, A)
    _warn_of_unscaled_rows(sides[COLUMNS].operand, options)
    if A.given.repeats is not None:
        with stage("check"):
            _judge_repeats(observed, options)
    if options.measured:
        with stage("learn"):
            _measure(observed, options, sides)
    if options.learnt:
        with stage("learn"):
            _learn(A, means_subtracted(observed.preprocessing, options), options, sides, rng)
    return sides


def means_subtracted(preprocessing: Preprocessing, options: Options) -> int:
    """Return how many means --scale took from each column. Each uses up a degree of freedom."""
    months = preprocessing.months
    return int(options.centred) if months is None else len(np.unique(months))


def _judge_repeats(observed: Observed, options: Options) -> None:
    """Warn of repeats that are so noisy that they spoil the mean, and suggest -G repeats if the run
    could use it.
    """
    A, repeats = observed.A, Repeats(observed.A, observed.preprocessing)
    warn_of_noisy_repeats(repeats, A)
    takes_weights = options.mode in Mode.WEIGHTED and options.rule.needs_vectors
    if len(repeats) > 1 and takes_weights and not options.weighted:
        note(
            f"The differences between the {len(repeats)} repeats show their noise. Give "
            "-G repeats to weigh the columns by it, and rsvd --shrink to remove it."
        )


def _scaled(role: str, A: Operand, preprocessing: Preprocessing, options: Options) -> Any:
    """Return what the user gave for the weight `role` ("B" or "G").

    Under --scale standard, a G that is a covariance or samples of noise is converted to the units
    of the scaled A.
    """
    value = _with_gaps(role, options)
    kind = value[0] if isinstance(value, tuple) and len(value) == 2 else None
    if not (isinstance(kind, str) and kind in ("cov", "samples")):
        return value
    if options.scale == "log-counts":
        warn(f"{kind}: is taken as the noise of the logarithms, since A is of --scale log-counts.")
    given = as_table(as_input(value[1], role))
    factors = A.layout.spread(1 / preprocessing.scaling.unit, COLUMNS, 0, 1.0)
    fits = given.data.shape[1:] == factors.shape and given.data.dtype.kind in "biufc"
    if options.scale != "standard" or role != "G" or not fits:
        return value
    square = kind == "cov" and given.data.shape[0] == len(factors)
    data = scipy.sparse.csr_array(given.data) if is_sparse(given.data) else given.data
    return kind, replace(given, data=data * factors * (factors[:, None] if square else 1))


def _with_gaps(role: str, options: Options) -> Any:
    """Return B or G as it was given, with NaN for the numbers of --na-values in its data."""
    value = getattr(options, role)
    if isinstance(value, str) or not options.has("na_values"):
        return value
    is_model = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str)
    kind, data = value if is_model else (None, value)
    spared = () if kind == "samples" else _STRUCTURAL
    given = with_gaps_at(as_input(data, role), options.na_values, spared)
    return (kind, given) if is_model else given


def _given(value: object, role: str, A: Operand) -> Side:
    from ...weights.given import as_weight  # a run without weights starts sooner so

    operand, weight = as_weight(value, role, A)
    shrinkage = getattr(weight, "shrinkage", None)
    model: dict[str, object] = (
        {"model": "samples", "shrinkage": shrinkage} if shrinkage else {"model": "given"}
    )
    return Side(weight, operand, model)


def _background(observed: Observed, options: Options) -> Side:
    """Return the weight G that is made of background samples, preprocessed as A was."""
    from ...preprocessing.background import prepared_background
    from ...weights.given import weight_of

    G = prepared_background(options.G[1], observed.A, observed.preprocessing, options)
    return Side(weight_of(G), G, {"model": BACKGROUND})


def _warn_of_unscaled_rows(G: Operand | None, options: Options) -> None:
    """Warn if G is a plain matrix that is tall, as a table of samples is, while A is scaled."""
    name = options.G[0] if isinstance(options.G, tuple) and options.G else options.G
    is_model = isinstance(name, str)
    if G is None or is_model or not options.centred:
        return
    height, width = G.layout.shape
    if height > width:
        turned = " --transpose turns that file as it does A." * options.transpose
        warn(
            f"--scale {options.scale} changes A, but not the matrix {G.name}. If its {height} rows "
            f"are samples in A's own units, give -G {BACKGROUND}:{G.given.source or 'FILE'} or, "
            f'from Python, ("{BACKGROUND}", rows).{turned}'
        )


def _measure(observed: Observed, options: Options, sides: list[Side]) -> None:
    """Estimate the weights that come from repeats, row differences or noise samples, and store them
    in `sides`, the list of the weights of A's rows (B) and columns (G).

    If both are estimated, G comes first and carries the overall size of the noise. B then only
    tells how the rows' noise differs and correlates.
    """
    from ...weights.builders import Request, built, samples_of

    A, other = observed.A, None
    for role, model in sorted(options.measured.items(), reverse=True):
        axis, request = WEIGHED_BY[role], Request(role, A, Input(None, model))
        # Only repeats show the noise of both sides at once, so that one can whiten the other.
        jointly = model == options.measured.get("G") == "repeats"
        if model == "samples":
            given = as_input(_scaled(role, A, observed.preprocessing, options)[1], role)
            request = request._replace(given=replace(given, source=f"samples:{given.source or ''}"))
            samples, data = samples_of(request)
            N = times_power_of_two(samples.dense(), data.exponent - A.exponent)
        else:
            N = noise_samples(observed, model, role, other if jointly else None)
        if other and not jointly:
            N = N / np.sqrt(np.mean(abs(N) ** 2))
        weight = weight_from(N, A, axis, other)
        operand = built(request, weight, 0 if other else A.exponent).operand
        described: dict[str, object] = {"model": model, "samples": N.shape[1]}
        sides[axis] = Side(weight, operand, described, operand.in_user_unit(weight.row_lengths))
        other = weight


def not_empty(A: Operand) -> tuple[Array, Array]:
    """Return masks of the rows and of the columns of A that hold anything but zeros."""
    return A.matrix.H.column_squares > 0, A.matrix.column_squares > 0


def active_in(A: Operand, means: int, purpose: str, advice: str) -> tuple[Array, Array]:
    """Return masks of the rows and of the columns of A that are not all zeros. Raise an error if
    they are too few to tell noise from signal.
    """
    active = not_empty(A)
    m, n = map(np.count_nonzero, active)
    if min(m, n) < FEWEST:
        raise DataError(
            f"{A.name} is too small for {purpose}: it has {m} rows and {n} columns that are not "
            f"empty, and it takes {FEWEST} of each to tell noise from signal. {advice}"
        )
    if A.shape[0] - means + 1 < FEWEST:
        raise DataError(
            f"{A.name} is too small for {purpose}: the {means} monthly means leave only "
            f"{A.shape[0] - means} of its {A.shape[0]} rows free, and it takes {FEWEST - 1} to "
            f"tell noise from signal. {advice} Or give --scale center."
        )
    return active


def _learn(
    A: Operand, means: int, options: Options, sides: list[Side], rng: np.random.Generator
) -> None:
    """Put into `sides` the weights whose covariance models are fitted to A itself."""
    from ...kernels.noise.counts import poisson_deviations
    from ...kernels.noise.covariance_models import CovarianceModel
    from ...kernels.noise.learning import ModelChoice
    from ...kernels.noise.sampling import shapes_of
    from ...weights.builders import Request, built

    def settle(role: str, covariance: CovarianceModel, name: str | None = None) -> None:
        axis = WEIGHED_BY[role]
        weight = covariance.weight(A.shape[axis], active[axis])
        operand = built(Request(role, A, Input(None, names[role])), weight, 0).operand
        model: dict[str, object] = {"model": name} if name else covariance.described()
        sides[axis] = Side(weight, operand, model, np.array(weight.row_lengths, float))

    names = options.learnt
    role = next(iter(names))
    advice = "Give the model's parameters, or no weight."
    active = active_in(A, means, f"-{role} {names[role]}", advice)
    if counted := [role for role, name in names.items() if name == "poisson"]:
        require_counts(A, f"-{counted[0]} poisson")
        deviations = poisson_deviations(A.matrix)
        for role in counted:
            settle(role, CovarianceModel(deviations[WEIGHED_BY[role]]), "poisson")
    if others := [role for role in names if role not in counted]:
        B, G = (
            ModelChoice(LEARNT[names[role]] if role in others else [Structure()]) for role in "BG"
        )
        # A month's only row is empty after centring, and is left out together with its mean.
        B = B._replace(means=max(means - int(np.count_nonzero(~active[0])), 0))
        covariances = shapes_of(A.matrix, (B, G), (sides[0].weight, sides[1].weight), active, rng)
        for role in others:
            settle(role, covariances[WEIGHED_BY[role]])
