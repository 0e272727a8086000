"""Reading the UCI Machine Learning Repository's Multiple Features and Thyroid Disease files."""

import numpy as np

VIEWS = ("pix", "fou", "kar")
DIGITS = tuple(f"mfeat-{view}" for view in VIEWS)
THYROID = ("ann-train.data", "ann-test.data", "ann-thyroid.cost")


def absent(folder, files):
    return sorted(file for file in files if not (folder / file).is_file())


def digits(folder):
    """The three views, and the labels: the files hold 200 of each digit, in order."""
    views = {view: np.loadtxt(folder / file) for view, file in zip(VIEWS, DIGITS, strict=True)}
    return views, np.repeat(np.arange(10), 200)


def thyroid(folder):
    """(features, labels) for training and for testing, and the cost of each feature by name.

    The last feature has no cost and is left out.
    """
    lines = (folder / THYROID[2]).read_text().splitlines()
    pairs = (line.split(":") for line in lines if line.strip())
    costs = {name: float(cost) for name, cost in pairs}
    train, test = (np.loadtxt(folder / file) for file in THYROID[:2])
    return (train[:, : len(costs)], train[:, -1]), (test[:, : len(costs)], test[:, -1]), costs
