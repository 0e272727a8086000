"""Which routes to the leading vectors are tried, and in what order."""

from ...matrices.gram import rough_products_pay
from ...matrices.protocol import Matrix
from ...resources import memory_left, require_memory
from ...weights.protocol import Weight
from .krylov import basis_size, by_krylov
from .mixed import by_mixed, by_mixed_krylov, iterating_pays
from .sketch import width_for
from .whitened import Route, by_block_qr, by_graded_svd, by_gram, by_svd

ROUTES: dict[str, Route] = {
    "mixed": by_mixed,
    "mixed-krylov": by_mixed_krylov,
    "gram": by_gram,
    "block-qr": by_block_qr,
    "svd": by_svd,
    "pivoted": by_graded_svd,
    "krylov": by_krylov,
}
# Up to this many flops (a few hundredths of a second), accuracy alone decides.
_SMALL = 1e8
# Up to this many, a full SVD takes about a second, and a range finder has little to gain.
_QUICK = 1e9
# From this many values on, finding out whether they fall quickly costs little beside other routes.
_MANY = 64
# Unasked, a route may take this many bytes for a sparse A, or this multiple of Krylov's need.
_HARMLESS_BYTES, _MOST_SWELLING = 1e9, 10


def solver_of(route: str) -> str:
    """Return the name of the --solver that this route belongs to."""
    route = route.removeprefix("mixed-").replace("range-finder", "krylov")
    return route if route in ("krylov", "sketch", "double-gsvd") else "direct"


def bytes_if_small(A: Matrix, weighted: bool) -> float:
    """Return the bytes that a full SVD of A takes, if A is small enough that a full SVD is always
    used for it when it is in memory. Return 0 for a larger A.
    """
    n, m = sorted(A.shape)
    return (6.0 if weighted else 4.0) * A.dtype.itemsize * m * n * (m * n * n <= _SMALL)


def foresight_pays(A: Matrix) -> bool:
    """Whether A is so large that a range finder, run first to foresee the rank, takes little time
    beside computing the triplets.
    """
    n, m = sorted(A.shape)
    return n >= 8 * _MANY and float(m) * n * n > _QUICK


def routes(
    A: Matrix, left: Weight, right: Weight, count: int, solver: str, started: bool = False
) -> list[str]:
    """Return the routes to try for `count` values, in order; see docs/reference/method.md.

    `started` says that a range finder has a basis already.
    """
    if not A.upright:
        return routes(A.H, right, left, count, solver, started)
    m, n = A.shape
    item = max(A.dtype.itemsize, left.dtype.itemsize, right.dtype.itemsize)
    vectors = 5.0 * (m + n) * count
    # A pass over a file may fill half the memory with its blocks, beside the sum and a term of it.
    squares = 4.0 if A.costs.slow_passes else 3.0
    needs = {
        "mixed": squares * n * n + 2.0 * n * basis_size(count, 16) + vectors,
        "mixed-krylov": 40.0 * n * (count + 20) + vectors,
        "gram": 6.0 * n * n + vectors + (0 if left.blockwise else m * n),
        "block-qr": 10.0 * n * n + vectors + (0 if left.blockwise else m * n),
        "svd": 4.0 * m * n + 6.0 * n * n,
        "pivoted": 6.0 * m * n + 10.0 * n * n,
        "krylov": 2.0 * n * basis_size(count, A.costs.batch) + vectors,
        "range-finder": 3 * vectors,
    }
    if solver in ("krylov", "sketch", "double-gsvd"):
        needs["sketch"] = (2.0 * m + 6.0 * n) * min(n, width_for(count)) + 2.0 * m * count
        needs["double-gsvd"] = (
            8.0 * (m + left.matrix.shape[1]) * m + 8.0 * right.matrix.shape[1] * n
        )
        require_memory(item * needs[solver], f"--solver {solver}", "try --solver auto")
        return [solver]

    weighted = not (left.is_identity and right.is_identity)
    thorough = ["svd", "pivoted"] if weighted else ["svd"]
    if not A.costs.has_entries:
        order = ["krylov"]
        if (
            (started or count >= _MANY)
            and count <= n / 3
            and not (left.deficient or right.deficient)
        ):
            order.insert(0, "range-finder")
    elif not A.costs.slow_passes and m * n * n + left.cost * m + right.cost * n <= _SMALL:
        order = thorough[-1:]
    else:
        order = ["gram"] if count <= n / 2 else []
        # Its corrections are two more passes, which only a wide Gram matrix repays.
        if rough_products_pay(A) and not weighted and n >= max(1000, 20 * count):
            order.insert(0, "mixed")
        order += (
            thorough
            if not A.costs.slow_passes and item * needs["svd"] <= memory_left()
            else ["block-qr"]
        )
        if A.costs.slow_passes and not left.blockwise:
            order = []
        direct_time = (m * n + 8.0 * n * n + left.cost) * n / (2 if "mixed" in order else 1)
        krylov_time = (6 * count + 150) * (A.costs.product + 6 * (left.cost + right.cost))
        if solver == "auto":
            order.insert(
                0 if krylov_time < direct_time and count <= n / 3 else len(order), "krylov"
            )
            if rough_products_pay(A) and not weighted and iterating_pays(A, count):
                order.insert(0, "mixed-krylov")
            regular = not (left.deficient or right.deficient)
            if (started or count >= _MANY) and count <= n / 3 and regular and foresight_pays(A):
                order.insert(0, "range-finder")
            # A's cost stands for its size: a dense one costs more than it has entries.
            inputs = A.costs.product + left.cost + right.cost
            if inputs < A.costs.cells:
                most = max(_HARMLESS_BYTES / item, _MOST_SWELLING * needs["krylov"], inputs)
                order = [route for route in order if needs[route] <= most]
    fitting = [route for route in order if item * needs[route] <= memory_left()]
    if not fitting:
        least = min((needs[route] for route in order), default=needs["svd"])
        advice = "lower the rank" if solver == "auto" else "try --solver auto"
        require_memory(item * least, f"--solver {solver} at rank {count - 1}", advice)
    return fitting or ["svd"]
