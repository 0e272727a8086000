"""Beyond the paper: crops told apart by ten components of a hyperspectral image."""

import numpy as np

from rsvdcur_cli import rsvd

from .printing import table, verdict

FILES, RANK, BLOCK, FEWEST = ("benchmarks/pines.npz",), 10, 10, 30
VARIANTS = {"PCA": None, "`-G auto`": "auto", "`-G differences`": "differences"}


def components(cube, G):
    return rsvd(cube, row_axes=(0, 1), G=G, rank=RANK, scale="center").U


def minimum_noise_fraction(cube):
    import spectral

    found = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube))
    return found.reduce(cube, num=RANK).real


def accuracy(features, labels):
    """Of five nearest neighbours on components of unit variance. Label 0 marks no class."""
    from sklearn.neighbors import KNeighborsClassifier

    X, y = np.reshape(features, (labels.size, RANK)), labels.ravel()
    X, held = X / X.std(axis=0), (np.indices(labels.shape) // BLOCK).sum(axis=0).ravel() % 2 == 1
    fewer = np.minimum(*(np.bincount(y[side], minlength=y.max() + 1) for side in (held, ~held)))
    used = (y > 0) & (fewer[y] >= FEWEST)
    fit = KNeighborsClassifier(5).fit(X[used & ~held], y[used & ~held])
    return fit.score(X[used & held], y[used & held])


def show(folder):
    data = np.load(folder / FILES[0])
    cube, labels = data["cube"].astype(float), data["labels"].astype(int)
    scores = {name: accuracy(components(cube, G), labels) for name, G in VARIANTS.items()}
    scores["Spectral Python's MNF"] = accuracy(minimum_noise_fraction(cube), labels)
    table(["Components", "Accuracy"], [[name, f"{it:.3f}"] for name, it in scores.items()])
    return [
        verdict(f"{name}: {scores[name]:.3f}", "at least 0.82", scores[name] >= 0.82)
        for name, G in VARIANTS.items()
        if G
    ]
