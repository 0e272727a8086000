"""--response: the Gauss-Markov fit of b on the picked columns, and on all for comparison."""

from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError, NumericalError
from ..inputs.objects import as_input
from ..inputs.sentinels import with_gaps_at
from ..inputs.side_input import side_vector
from ..journal import stage, warn
from ..kernels import gauss_markov
from ..matrices.arrays import Array, Indices, times_power_of_two, to_dense
from ..matrices.edit import Edit
from ..pipeline.problem import Problem
from ..resources import memory_left
from ..results.report import Fit
from ..results.types import require_representable

# If a factorization takes more flops than the first number, an iteration is tried before it. If it
# takes more than the second, the iteration replaces it.
_FEW_FLOPS, _MOST_FLOPS = 2e9, 1e12


class GaussMarkovFit:
    """The regularized fit of the response b under the constraint b = Ax + By.

    The response is read and checked on construction, so that a wrong b costs no computing.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        options = problem.options
        response = with_gaps_at(as_input(options.response, "the response"), options.na_values)
        self.b = side_vector(response, "the response", problem.A, ROWS)
        # In the units of A, B and b that the kernels use, G must carry the difference.
        units = problem.units
        self.exponent = units.G + units.B - units.A
        self.G = problem.right.matrix.H.edited(Edit(exponent=self.exponent))

    @stage("fit")
    def fit(self, cols: Indices) -> tuple[Array, Fit]:
        """Fit the response on the columns `cols`. Return the coefficients x, which are zero for all
        other columns, and a `Fit` with two values of the objective: the one reached with `cols`,
        and the least possible with all columns (None if it could not be computed).
        """
        problem, A = self.problem, self.problem.A.matrix
        chosen, objective = self._solve(to_dense(A.columns(cols)), to_dense(self.G.columns(cols)))
        x = np.zeros(A.shape[1], chosen.dtype)
        x[cols] = times_power_of_two(chosen, self.b.exponent - problem.units.A)
        require_representable({"x": x})
        try:
            best = self._best()
        except (NumericalError, gauss_markov.Infeasible):
            best = None
        if best is None:
            warn(
                "The fit on all columns did not converge, or does not fit in memory, so "
                "objective_all_columns is null. The picks and x are not affected."
            )
        unit = partial(times_power_of_two, exponent=2 * (self.b.exponent - problem.units.B))
        x = problem.A.layout.spread(x, COLUMNS, 0)
        return x, Fit(unit(objective), None if best is None else unit(best))

    def _best(self) -> float | None:
        """Return the least objective that a fit on all columns reaches, by the cheapest method that
        fits in memory, or None if no method finds it.
        """
        problem, G, b = self.problem, self.G, self.b.matrix.dense()
        A, noise, (m, n) = problem.A.matrix, problem.left, problem.A.shape
        ways: list[tuple[float, float, Callable[[], float]]] = []  # flops, entries held, how
        stacked = float(m + G.shape[0]) * n
        ways.append(
            (stacked * n, stacked, lambda: gauss_markov.fit(A.dense(), G.dense(), b, noise)[1])
        )
        if m < n and not problem.right.deficient:
            gain = times_power_of_two(1.0, self.exponent)
            wide = partial(gauss_markov.objective_of_wide, A, problem.right, gain, b, noise)
            ways.append((m * m * (n / 4 + 2.0 * m), m * (n / 2 + 2.0 * m), wide))
        if A.upright and noise.blockwise and not (noise.deficient or problem.A.sparse):
            small = float(n + G.shape[0]) * n
            by_blocks = gauss_markov.objective_by_blocks
            ways.append(((m * n / 4 + small) * n, small, lambda: by_blocks(A, G.dense(), b, noise)))
        fitting = (way for way in ways if 96 * way[1] <= memory_left())
        flops, _, direct = min(fitting, key=lambda way: way[0], default=(inf, 0, None))
        if (
            flops > _FEW_FLOPS
            and not noise.deficient
            and (not A.costs.slow_passes or direct is None)
        ):
            # An SVD takes some twenty times `flops`, and a quarter of that is worth a try.
            worth = (
                5 * flops / (A.costs.product + G.costs.product + 2 * noise.cost)
                if flops <= _MOST_FLOPS
                else inf
            )
            steps = int(min(20_000, worth))
            objective = gauss_markov.iterated_objective(A, G, b, noise, steps + 1, problem.rng)
            if objective is not None or flops > _MOST_FLOPS:
                return objective
        return direct() if direct else None

    def _solve(self, A: Array, G: Array) -> tuple[Array, float]:
        """Return the coefficients and the objective of the fit on these columns of A and G."""
        try:
            return gauss_markov.fit(A, G, self.b.matrix.dense(), self.problem.left)
        except gauss_markov.Infeasible as error:
            raise DataError(
                f"The constraint b = Ax + By cannot be met with the chosen columns: a share of "
                f"{error.args[0]:.2g} of {self.b.name} lies outside their span and the range of B, "
                f"whose rank is {self.problem.left.rank}. Raise -k, or give a B of full row rank."
            ) from None
