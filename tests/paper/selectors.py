"""Beyond the paper: --predict beside scikit-learn's recursive elimination and lasso path."""

import warnings

import numpy as np
from scipy.special import softmax

from rsvdcur_cli import apply, select

from .printing import table, verdict

FEW = ("colon", "lung_small", "lymphoma", "Prostate", "TOX", "Yale")
MANY = ("pbmc", "madelon", "PCMAC", "Isolet", "ORL")
SPECTRA = ("corn", "wheat", "soil")
FILES, FOLDS = [f"benchmarks/{name}.npz" for name in (*FEW, *MANY, *SPECTRA)], 4
HEADER = ["`--predict`", "Recursive elimination", "Lasso path"]


def eliminated(X, y, k):
    """A fifth of the columns at a time, and one at a time among the last."""
    from sklearn.feature_selection import RFE
    from sklearn.linear_model import LogisticRegression, RidgeCV

    model = LogisticRegression() if y.dtype.kind == "U" else RidgeCV(np.logspace(-8, 3, 23))
    cols = np.arange(X.shape[1])
    while len(cols) > k:
        left = len(cols) - (len(cols) // 5 if len(cols) > 2 * k else 1)
        cols = cols[
            RFE(model, n_features_to_select=left, step=len(cols)).fit(X[:, cols], y).support_
        ]
    return cols


def by_lasso(X, y, k):
    """The k largest coefficients where the path first has so many. Classes share their columns."""
    from sklearn.linear_model import MultiTaskLasso, lars_path

    if y.dtype.kind != "U":
        path = lars_path(X, y - y.mean(), method="lasso", max_iter=2000)[2].T
        counts = np.count_nonzero(path, axis=1)
        return np.argsort(-abs(path[np.argmax(counts >= min(k, counts.max()))]))[:k]
    Y = (y[:, None] == np.unique(y)).astype(float)
    model = MultiTaskLasso(np.linalg.norm(X.T @ Y, axis=1).max() / len(X), warm_start=True)
    while np.count_nonzero(sizes := np.linalg.norm(model.fit(X, Y).coef_, axis=0)) < k:
        model.alpha *= 0.9
    return np.argsort(-sizes)[:k]


def fits_for(y):
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression, RidgeCV

    if y.dtype.kind != "U":
        return [RidgeCV(np.logspace(-8, 3, 23))] * 2
    return [LogisticRegression(max_iter=500), LinearDiscriminantAnalysis("lsqr", "auto")]


def held_out(y):
    """Yield the mask of every fourth row, in each of the four ways."""
    order = np.argsort(y, kind="stable") if y.dtype.kind == "U" else np.arange(len(y))
    return (np.argsort(order) % FOLDS == fold for fold in range(FOLDS))


def own_confidence(result, new):
    """Return the mean probability of the class that is named."""
    return softmax(new[:, result.cols] @ result.coef + result.intercept, axis=1).max(axis=1).mean()


def scores(X, y, k):
    """Accuracies, or errors over the mean's. A peer gets whichever of its fits scores better.

    Our confidence comes last.
    """
    classes, found, confidences = y.dtype.kind == "U", [], []
    for held in held_out(y):
        A, new, known, truth = X[~held], X[held], y[~held], y[held]
        result = select(A, predict=known, rank=k)
        guesses = [np.ravel(apply(result, new))] * 2
        confidences.append(own_confidence(result, new) if classes else np.nan)
        A, new = ((it - A.mean(axis=0)) / (A.std(axis=0) + 1e-300) for it in (A, new))
        new[:, ~A.any(axis=0)] = 0
        for cols in (eliminated(A, known, k), by_lasso(A, known, k)):
            guesses += [it.fit(A[:, cols], known).predict(new[:, cols]) for it in fits_for(y)]
        spread = 1 if classes else np.linalg.norm(truth - known.mean())
        found.append(
            [
                np.mean(it == truth) if classes else np.linalg.norm(it - truth) / spread
                for it in guesses
            ]
        )
    return np.append(np.mean(found, axis=0).reshape(3, 2).max(axis=1), np.mean(confidences))


def of_set(folder, name):
    data = np.load(folder / f"benchmarks/{name}.npz")
    X, k = data["X"].astype(float), 20 if name in FEW else 10
    with warnings.catch_warnings(action="ignore"):
        if name not in SPECTRA:
            return X.shape, k, scores(X, data["y"].astype(str), k)
        responses = ((y, np.isfinite(y)) for y in data["Y"].astype(float).T)
        return X.shape, k, np.mean([scores(X[known], y[known], k) for y, known in responses], 0)


def show(folder):
    verdicts = []
    for title, names in (("Few rows", FEW), ("Many rows", MANY), ("Spectra", SPECTRA)):
        found = {name: of_set(folder, name) for name in names}
        header = HEADER if names is SPECTRA else [*HEADER, "Our confidence"]
        means = np.mean([it[2] for it in found.values()], axis=0)[: len(header)]
        own, *peers = means[: len(HEADER)]
        rows = [
            [name, f"{m}×{n}", k, *(f"{it:.3f}" for it in row[: len(header)])]
            for name, ((m, n), k, row) in found.items()
        ]
        table([title, "Shape", "K", *header], [*rows, ["mean", "", "", *means.round(3)]])
        lead = min(peers) - own if names is SPECTRA else own - max(peers)
        claim = f"{title}: lead over the better peer {lead:+.3f}"
        verdicts.append(verdict(claim, "no more than 0.01 behind", lead >= -0.01))
        if names is not SPECTRA:
            gap = max(abs(row[-1] - row[0]) for _, _, row in found.values())
            claim = f"{title}: largest gap of confidence and accuracy {gap:.3f}"
            verdicts.append(verdict(claim, "at most 0.05", gap <= 0.05))
        print(flush=True)
    return verdicts
