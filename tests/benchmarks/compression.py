"""CUR to a tolerance and at a high rank, against IterativeCUR, librla and version 0.3.0."""

import os
from pathlib import Path

from .selection import error
from .timing import FOLDER, ROOT, in_turns, need, ours, released, row, script, time_row

#: Each matrix with its tolerance, and the most time that lupp and the default may take, as
#: multiples of IterativeCUR's.
TOLERANCES = {"gauss.npy": (1e-6, 2, 4), "laplace.npy": (1e-10, 2, 4), "slow.npy": (0.08, 0.3, 1)}
#: The stiffness matrix HB/bcsstk13 of the SuiteSparse Matrix Collection.
STIFFNESS = Path(os.environ.get("BCSSTK13") or ROOT.parent / "shared/data/matrices/bcsstk13.mtx.gz")
RANK = 400


def outcome(runs):
    return f"rank {runs.report['rank']}, error {error(runs):.3g}"


def compress(name, goal):
    stable = " --stable" * (goal < 1e-7)
    return f"cur {name} {'-k' if goal >= 1 else '--target-error'} {goal}{stable}"


def peers(name, goal):
    return [script("compressors", f"{peer} {name} {goal}") for peer in ("iterative_cur", "librla")]


def matrices_at_high_rank():
    need("slow.npy")
    if not STIFFNESS.exists():
        print("| bcsstk13 is left out; set BCSSTK13 to its Matrix Market file | | | | |")
    return ["slow.npy", *[str(STIFFNESS)] * STIFFNESS.exists()]


def tolerance():
    need(*TOLERANCES, "small_gauss.npy")
    for name, (goal, most_for_lupp, most_for_default) in TOLERANCES.items():
        line = compress(name, goal)
        iterative, librla, lupp, default = in_turns(
            *peers(name, goal), ours(f"{line} --method lupp"), ours(line), rounds=3
        )
        assert max(error(lupp), error(default)) <= goal
        row(f"IterativeCUR on {name}: {outcome(iterative)}", iterative)
        row(f"librla: {outcome(librla)}", librla)
        time_row(f"`{line}`: {outcome(default)}", default, iterative, most_for_default)
        time_row(f"with `--method lupp`: {outcome(lupp)}", lupp, iterative, most_for_lupp)
        ratio = lupp.report["rank"] / default.report["rank"]
        row("its rank", lupp, default, f"{ratio:.2f}× the default's", "1.1×", ratio <= 1.1)
        if name != "slow.npy":
            share = lupp.megabytes * 1e6 / (FOLDER / name).stat().st_size
            row("its memory", lupp, None, f"{share:.2f}× A", "2×", share <= 2)
    lines = (f"{compress(name, 1e-6)} --method lupp" for name in ("small_gauss.npy", "gauss.npy"))
    small, large = in_turns(*map(ours, lines), rounds=3)
    time_row("`--method lupp` at ten times the entries", large, small, 12)


def high_rank():
    for name in matrices_at_high_rank():
        line = compress(name, RANK)
        iterative, librla, lupp, default, sketch = in_turns(
            *peers(name, RANK),
            *(ours(f"{line} {more}") for more in ("--method lupp", "", "--solver sketch")),
            rounds=3,
        )
        row(f"IterativeCUR on {Path(name).name}: {outcome(iterative)}", iterative)
        ratio, loss = lupp.over(librla), error(lupp) / error(librla)
        figure = f"{ratio:.2f}× librla's time, {loss:.3f}× its error of {error(librla):.3g}"
        met = ratio <= 1 and loss <= 1.06
        row(f"`-k {RANK} --method lupp`: {outcome(lupp)}", lupp, librla, figure, "1×, 1.06×", met)
        errors = f"errors {error(sketch):.3g} and {error(default):.3g}"
        time_row(f"`--solver sketch` against the default; {errors}", sketch, default, 1.2)


def high_rank_greedy():
    for name in matrices_at_high_rank():
        line = f"{compress(name, RANK)} --method"
        before, greedy, deim = in_turns(
            released(f"{line} greedy"), ours(f"{line} greedy"), ours(f"{line} deim"), rounds=1
        )
        ratio, loss = greedy.over(before), error(greedy) / error(before)
        figure = f"{ratio:.2f}× the time of 0.3.0, {loss:.3f}× its error; deim's {error(deim):.3g}"
        met = ratio <= 0.25 and loss <= 1.03 and error(greedy) <= error(deim)
        work = f"`-k {RANK} --method greedy` on {Path(name).name}: {outcome(greedy)}"
        row(work, greedy, before, figure, "0.25×, 1.03×", met)
