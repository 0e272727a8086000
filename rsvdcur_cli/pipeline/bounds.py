"""The bounds of --bounds, put together from their constants."""

from ..axes import COLUMNS, ROWS
from ..journal import stage
from ..kernels.bounds import outside_span, tail_constants
from ..kernels.picking.rules import interpolation_constant
from ..kernels.svd.complete import padded
from ..kernels.svd.restricted_svd import RestrictedSVD
from ..kernels.svd.triplets import Triplets
from ..matrices.arrays import EPS, lengths
from ..matrices.protocol import Matrix
from .link import Factors
from .pick import PICKED_BY, Picked, basis_for
from .problem import Problem
from .quality import Bound


class Bounds:
    """The error bounds of Theorem 3.4 of Gidisu and Hochstenbach, at any rank of one problem.

    The bounds depend on the singular vectors beyond that rank. So if B or G is given, the complete
    restricted SVD is computed.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        if problem.weighted:
            A, left, right, rng = problem.A.matrix, problem.left, problem.right, problem.rng
            with stage("bounds"):
                solver = RestrictedSVD(A, left, right, "direct", problem.options.seed)
                nonzero = solver.everything().triplets
                self._all = padded(nonzero, left, right, min(A.shape), rng)

    def at(
        self,
        triplets: Triplets,
        indices: Picked,
        factors: dict[str, Factors],
        matrices: dict[str, Matrix],
    ) -> tuple[dict[str, Bound], dict[str, float]]:
        """Return the error bound of each approximated matrix, and the constants in those bounds, at
        the rank of these triplets. They are the report's `bounds` and `constants`.
        """
        problem = self.problem
        eta = {
            name: interpolation_constant(basis_for(name, triplets), indices[name])
            for name in indices
        }
        constants = {f"eta_{name}": value for name, value in eta.items()}
        tails = {}
        if problem.weighted:
            weights = problem.left, problem.right
            constants |= tail_constants(
                self._all, len(triplets), *weights, problem.units, problem.rng
            )
            Z, W = constants["norm_T_Z"], constants["norm_T_W"]
            tails = {"A": constants["alpha_next"] * Z * W, "B": Z, "G": constants["gamma_next"] * W}
        bounds = {}
        for role, factor in factors.items():
            operand = problem.operands[role]
            X, projection, etas = matrices[role], 0.0, 0.0
            for axis in problem.options.axes:
                name = PICKED_BY[role][axis]
                outside = outside_span(
                    X.H if axis is ROWS else X, basis_for(name, triplets), problem.rng
                )
                projection, etas = projection + eta[name] * outside, etas + eta[name]
            # The theorem is about exact arithmetic; the reported error is not.
            left, right, *_ = factor.product
            size = etas * X.frobenius + lengths(left, 0) @ lengths(right, 1)
            rounding = operand.in_user_unit(max(*X.shape, 16) * EPS * size + 4 * factor.loss)
            projection = operand.in_user_unit(projection)
            # Without weights the theorem is Sorensen and Embree's, which is the projection bound.
            theorem = etas * tails[role] if tails else projection
            sharper = self._sharper(constants) + rounding if tails and role == "A" else None
            bounds[role] = Bound(theorem + rounding, projection + rounding, sharper)
        return bounds, constants

    def _sharper(self, constants: dict[str, float]) -> float:
        """Return the tighter of the two bounds that Theorem 3.4 gives for A's spectral error.

        It is a sum of one term if rows are picked and one if columns are, made from the theorem's
        `constants`.
        """
        terms = []
        if ROWS in self.problem.options.axes:
            terms.append((constants["eta_rows"], constants["norm_T_Z22"], constants["norm_T_W"]))
        if COLUMNS in self.problem.options.axes:
            terms.append((constants["eta_cols"], constants["norm_T_Z"], constants["norm_T_W22"]))
        return sum(eta * (constants["alpha_next"] * Z * W) for eta, Z, W in terms)
