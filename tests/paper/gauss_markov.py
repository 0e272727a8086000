"""The Gauss-Markov example: the residual of [A B; G 0] (x, y) = (b, f) on K columns of A and G."""

import numpy as np

from rsvdcur_cli import select

from .printing import beside, matches, table

CASES, RANKS, SHAPE = 100, (10, 20, 30), (1000, 100)
# The condition numbers of A, B and G; None stands for a Gaussian matrix.
PUBLISHED = {
    (1e1, 1e4, None): (0.29, 0.27, 0.25),
    (1e6, 1e1, None): (0.29, 0.27, 0.25),
    (1e4, 1e4, 1e1): (0.28, 0.27, 0.25),
    (None, None, None): (0.29, 0.27, 0.25),
}


def random_matrix(rng, m, n, condition):
    if condition is None:
        return rng.standard_normal((m, n))
    U, V = (np.linalg.qr(rng.standard_normal((size, n))).Q for size in (m, n))
    return U * np.geomspace(1, 1 / condition, n) @ V.T


def residual(G_k, b, f):
    """The least relative residual. B is regular, so y meets the first block whatever x is."""
    missed = f - G_k @ np.linalg.lstsq(G_k, f)[0]
    return np.linalg.norm(missed) / np.linalg.norm(np.concatenate([b, f]))


def measure(conditions, rng, cases=CASES, shape=SHAPE):
    """Mean residuals at RANKS: a row for the picks of RSVD-CUR, and one for random columns."""
    (m, n), runs = shape, []
    # One B serves all cases, since A's left singular vectors are random in each.
    B = random_matrix(rng, m, m, conditions[1])
    for _ in range(cases):
        A, G = random_matrix(rng, m, n, conditions[0]), random_matrix(rng, n, n, conditions[2])
        b, f = rng.standard_normal(m), rng.standard_normal(n)
        picks = select(A, B=B, G=G, rank=max(RANKS), only_a=True).cols, rng.permutation(n)
        runs.append([[residual(G[:, cols[:k]], b, f) for k in RANKS] for cols in picks])
    return np.mean(runs, 0)


def show():
    rng, picked, random = np.random.default_rng(0), {}, {}
    for conditions in PUBLISHED:
        picked[conditions], random[conditions] = measure(conditions, rng)
    rows = [
        [
            ", ".join(f"{c:.0e}".replace("+0", "") if c else "Gaussian" for c in conditions),
            *beside(picked[conditions], published, 2),
        ]
        for conditions, published in PUBLISHED.items()
    ]
    rows.append(["random columns, all four", *(f"{e:.3f}" for e in np.mean([*random.values()], 0))])
    print(f"Relative residual, mean of {CASES} cases (published):\n")
    table(["Condition of A, B, G", *(f"K = {k}" for k in RANKS)], rows)
    return [matches("the published table", picked, PUBLISHED, 0.01)]
