"""Warnings about a result that is computed rightly, but may not be what its user wants."""

import numpy as np

from ..axes import COLUMNS
from ..journal import note, warn
from ..kernels.lanczos import SLACK
from ..kernels.norms import is_small
from ..matrices import statistics
from ..options.table import Options
from ..pipeline.problem import Problem
from ..pipeline.quality import Error
from ..pipeline.rsvd_cur import Skeleton

#: The models of a weight whose file holds other samples, which A may be contrasted with.
_OF_SAMPLES = ("samples", "background")
# A contrast keeps little of A, so its relative Frobenius error is near 1, and with the middle
# "denoise" up to about 1.02. One beyond this has added something large that is not in A.
_WORST_CONTRAST = 1.05
# Picks that leave this share of the means' error are no better than the means.
_AS_GOOD = 0.9


def warn_of_useless(problem: Problem, error: Error) -> None:
    """Warn if the error exceeds A's own norm, so that a matrix of zeros would do better.

    Such an error is to be expected when A is contrasted with background data. In that case only a
    note is recorded, unless the error is very large.
    """
    slack = 1 + 1e-9 if is_small(problem.A.matrix) else SLACK
    if error.relative_frobenius <= 1 + 1e-9 and error.relative_spectral <= slack:
        return
    ratio = max(error.relative_frobenius, error.relative_spectral)
    size = f"The error is {ratio:.3g} times the norm of A"
    if _is_contrast(problem.options) and error.relative_frobenius <= _WORST_CONTRAST:
        note(
            f"{size}, since the weight favours parts of A that are small in it. That is normal "
            "for a contrast with a background. To approximate A itself, use no weight."
        )
        return
    advice = "Keep more or other picks." if problem.options.judges else "Try a higher rank."
    if problem.options.middle == "interpolate":
        advice = f"Try --middle optimal{', or --oversample' * (not problem.options.judges)}."
    elif problem.weighted:
        advice = "The weights favour parts of A that are small in it; check that B and G are right."
    warn(f"{size}, so this approximation is worse than a matrix of zeros. {advice}")


def warn_if_means_suffice(problem: Problem, error: Error) -> None:
    """Warn if picks that meet --target-error are no better than the means of A's columns."""
    options, A = problem.options, problem.A
    if options.target_error is None or options.centred or A.given.operator:
        return
    spread = statistics.column_moments(A.matrix)[1].sum()
    of_means = float(spread) ** 0.5 / A.matrix.frobenius
    if 0 < _AS_GOOD * of_means <= error.relative_frobenius <= options.target_error:
        warn(
            f"The picks meet the target error, but so do the means of A's columns: they leave "
            f"{of_means:.3g} of A's norm, and the picks {error.relative_frobenius:.3g}. Give "
            "--scale center, which makes the target relative to how much A varies."
        )


def _is_contrast(options: Options) -> bool:
    """Whether A is fitted relative to one other matrix of data, rather than to a model of noise."""
    weights = [weight for weight in (options.B, options.G) if weight is not None]
    if len(weights) != 1 or options.middle == "interpolate":
        return False
    model = weights[0][0] if isinstance(weights[0], tuple) else weights[0]
    return not isinstance(model, str) or model in _OF_SAMPLES


def warn_of_overfit(problem: Problem, skeleton: Skeleton) -> None:
    """Warn if the rows are so few that the picks could fit them by chance, whatever they hold."""
    count, rows = len(skeleton.indices(problem)), problem.samples
    among = problem.A.shape[problem.options.axes[0]]
    if not problem.options.has("ridge") and 2 * count >= rows and among > count:
        warn(
            f"{count} picks can fit almost any {rows} samples, so the training error says "
            "little about new ones. Give --ridge auto."
        )
    elif problem.options.judges:  # no search was made
        return
    elif problem.options.has("predict") and count * np.log(among / count) >= rows / 4:
        warn(
            f"With {among} columns to choose from, {count} may fit {rows} rows by chance alone. "
            "Give --folds 5 to see the error on new rows."
        )


def advice_for_few_rows(problem: Problem, skeleton: Skeleton) -> str | None:
    """Return a sentence that recommends options which do better on new rows, if A has few rows for
    the number of picks; and else None. The default picks and fit serve only the rows that were
    given.
    """
    options, count = problem.options, len(skeleton.indices(problem))
    allowed = not (options.has("predict") or options.bounds) and options.middle == "optimal"
    if not allowed or problem.weighted or not 1 < count < problem.A.shape[options.axes[0]]:
        return None
    if problem.samples > 10 * count:
        return None
    others = options.axes[0].other.word
    better = (
        "--method greedy " * (options.method != "greedy" and not options.judges) + "--ridge auto"
    )
    if options.axes[0] is COLUMNS and not (options.judges or options.has("truth")):
        better = "--rebuild"
    return f"With so few {others}, {better} does better on new ones."
