"""Print the table of docs/reference/accuracy.md. Usage: python -m tests.benchmarks.accuracy"""

import numpy as np

from rsvdcur_cli import rsvd

from ..exact import ill_conditioned, limit, residuals

TRIALS = 10


def worst(condition, by_scaling):
    rng, found = np.random.default_rng(0), []
    for _ in range(TRIALS):
        A, B, G = ill_conditioned(rng, condition, by_scaling)
        exact = limit(A, B, G, delta=0)[0]
        results = [rsvd(A, B=B, G=G, full=True, solver=name) for name in ("direct", "double-gsvd")]
        found.append(
            [[max(residuals(A, B, G, r)), abs(r.values / exact - 1).max()] for r in results]
        )
    return np.max(found, axis=0).T.ravel()


if __name__ == "__main__":
    print(
        "| Condition of B and G | Residual, `direct` | `double-gsvd` "
        "| Values, `direct` | `double-gsvd` |"
    )
    print("|---|---|---|---|---|")
    for by_scaling in (False, True):
        for power in (2, 4, 8, 12):
            figures = " | ".join(f"{figure:.0e}" for figure in worst(10.0**power, by_scaling))
            print(f"| 1e{power}{', by scaling' * by_scaling} | {figures} |", flush=True)
