"""Beyond the paper: picked rows as a calibration set, beside Kennard-Stone and random rows."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from rsvdcur_cli import select

from .printing import table

ARRAYS, SIZES, FOLDS, DRAWS = ("corn", "wheat", "soil"), (15, 30, 60), 4, 25
FILES = (*(f"benchmarks/{name}.npz" for name in ARRAYS), "jobs/meats.csv", "jobs/gasoline.csv")
OURS = {
    "default": {},
    "`maxvol`": {"method": "maxvol"},
    "`greedy`": {"method": "greedy"},
    "`--rebuild`": {"rebuild": True},
}


def problems(folder):
    """Return the spectra and the responses of each set, without rows that lack a response."""
    sets = {name: np.load(folder / f"benchmarks/{name}.npz") for name in ARRAYS}
    sets = {name: (arrays["X"], arrays["Y"]) for name, arrays in sets.items()}
    meats, gasoline = (pd.read_csv(folder / file) for file in FILES[-2:])
    sets["meats"] = meats.filter(like="x_"), meats[["water", "fat", "protein"]]
    sets["gasoline"] = gasoline.drop(columns="octane"), gasoline[["octane"]]
    for name, pair in sets.items():
        X, Y = (np.asarray(part, float) for part in pair)
        known = ~np.isnan(Y).any(axis=1)
        yield name, X[known], Y[known]


def kennard_stone(X, count):
    """Return the two rows farthest apart, and then each time the one farthest from all before."""
    distances = cdist(X, X)
    rows = list(np.unravel_index(distances.argmax(), distances.shape))
    while len(rows) < count:
        rows.append(distances[rows].min(axis=0).argmax())
    return rows


def squared_errors(X, Y, new_X, new_Y):
    """Return each response's error on new rows, for the ridge that leave-one-out chooses."""
    from sklearn.linear_model import RidgeCV

    ridges = np.logspace(-9, 0, 19) * len(X) * X.var(axis=0).sum()
    fit = RidgeCV(ridges, alpha_per_target=True).fit(X, Y)
    return np.sum((fit.predict(new_X).reshape(new_Y.shape) - new_Y) ** 2, axis=0)


def held_out(X, Y, count):
    """Return the errors of our picks, of Kennard-Stone's and of the median random draw.

    Each is relative to the error of the mean, and is averaged over the responses.
    """
    rng, errors, baseline = np.random.default_rng(0), 0.0, 0.0
    for offset in range(FOLDS):
        held = np.arange(len(X)) % FOLDS == offset
        pool, known = X[~held], Y[~held]
        picks = [select(pool, rank=count, axis="rows", **more).rows for more in OURS.values()]
        picks.append(kennard_stone(pool, count))
        picks += [rng.choice(len(pool), count, replace=False) for _ in range(DRAWS)]
        errors += np.array([squared_errors(pool[p], known[p], X[held], Y[held]) for p in picks])
        baseline += np.sum((Y[held] - known.mean(axis=0)) ** 2, axis=0)
    relative = np.sqrt(errors / baseline).mean(axis=1)
    return [*relative[:-DRAWS], np.median(relative[-DRAWS:])]


def show(folder):
    """Print the table. It has no target, as the picks are not made for this use."""
    errors = {
        (name, k): held_out(X, Y, k)
        for name, X, Y in problems(folder)
        for k in SIZES
        if k <= len(X) / 2
    }
    ratios = [np.divide(row, row[-1]) for row in errors.values()]
    rows = [[*key, *(f"{error:.3f}" for error in row)] for key, row in errors.items()]
    means = (f"{ratio:.2f}" for ratio in np.exp(np.log(ratios).mean(axis=0)))
    table(["Set", "K", *OURS, "Kennard-Stone", "Random"], [*rows, ["over random", "", *means]])
    return []
