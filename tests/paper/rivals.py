"""Beyond the paper: greedy CUR of the digits data, against SciPy's and scikit-matter's picks."""

import numpy as np
from scipy.linalg.interpolative import interp_decomp
from skmatter import feature_selection, sample_selection

from rsvdcur_cli import cur

from . import uci
from .printing import table, verdict

FILES, RANKS = uci.DIGITS, (10, 20)


def scipy_picks(A, rank):
    return [interp_decomp(X.copy(), rank, rand=False)[0][:rank] for X in (A, A.T)]


def skmatter_picks(A, rank):
    kinds = feature_selection.CUR, sample_selection.CUR
    return [kind(n_to_select=rank).fit(A.copy()).selected_idx_ for kind in kinds]


def linked(A, cols, rows):
    C, R = A[:, cols], A[rows]
    return C @ (np.linalg.pinv(C) @ A @ np.linalg.pinv(R)) @ R


def measure(folder):
    """The relative Frobenius error of each method, for each matrix and rank."""
    errors = {}
    for name, A in uci.digits(folder)[0].items():
        for rank in RANKS:
            approximations = {
                "greedy": cur(A, rank=rank, method="greedy").A_k,
                "SciPy": linked(A, *scipy_picks(A, rank)),
                "scikit-matter": linked(A, *skmatter_picks(A, rank)),
                "deim": cur(A, rank=rank).A_k,
            }
            errors[name, rank] = {
                method: np.linalg.norm(A - A_k) / np.linalg.norm(A)
                for method, A_k in approximations.items()
            }
    return errors


def show(folder):
    errors = measure(folder)
    print("Relative Frobenius error:\n")
    table(
        ["Matrix", "K", *next(iter(errors.values()))],
        [[*key, *(f"{e:.4f}" for e in row.values())] for key, row in errors.items()],
    )
    wins = sum(row["greedy"] < min(row["SciPy"], row["scikit-matter"]) for row in errors.values())
    return [verdict(f"greedy is below both in {wins}", f"all {len(errors)}", wins == len(errors))]
