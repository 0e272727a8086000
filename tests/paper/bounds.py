"""The figure of the error bound: the first case of experiment 1 at noise 0.1."""

from functools import cache

from rsvdcur_cli import rsvd_cur

from .printing import table, verdict
from .problem import FULL, Case

RANKS = (10, 20, 30, 40, 50)
# Points of the paper's plot, at RANKS. They come from one draw, which is not ours.
PUBLISHED = {
    "error": (5.68, 5.12, 4.34, 3.78, 3.30),
    "theorem": (1.80e5, 2.33e5, 2.42e5, 3.28e5, 3.87e5),
    "eta_rows": (17.4, 23.6, 25.8, 28.2, 40.4),
    "eta_cols": (6.27, 7.51, 7.21, 18.0, 17.6),
    "norm_T_Z": (100, 100, 100, 100, 100),
    "norm_T_W": (108, 108, 108, 108, 108),
}


@cache
def measure(shape, rank):
    """For each rank from 1: ‖A − C M R‖₂ as "error", its two bounds and their constants."""
    case = Case(0, shape)
    options = {"only_a": True, "bounds": True, "curve": True}
    found = rsvd_cur(case.noisy(0.1), B=case.B, G=case.G, rank=rank, **options)
    return [
        {"error": point["errors"]["A"]["spectral"]} | point["bounds"]["A"] | point["constants"]
        for point in found.report["curve"]
    ]


def ordered(point):
    return point["error"] <= point["projection"] <= point["theorem"]


def show():
    points = measure(FULL, max(RANKS))
    rows = [
        [name, *(f"{points[k - 1][name]:.3g} ({p:.3g})" for k, p in zip(RANKS, row, strict=True))]
        for name, row in PUBLISHED.items()
    ]
    rows.insert(1, ["projection", *(f"{points[k - 1]['projection']:.3g}" for k in RANKS)])
    table(["Measured (published)", *(f"K = {k}" for k in RANKS)], rows)
    for name in ("projection", "theorem"):
        ratios = [point[name] / point["error"] for point in points]
        print(f"The {name} bound is {min(ratios):.3g} to {max(ratios):.3g} times the error.")
    held = sum(map(ordered, points))
    claim = f"error ≤ projection ≤ theorem at {held} ranks"
    return [verdict(claim, f"all {len(points)}", held == len(points))]
