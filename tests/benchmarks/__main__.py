"""Print the benchmark table. Usage: python -m tests.benchmarks [CASE ...]"""

import sys

from .timing import FOLDER, in_turns, need, ours, require_same, row, script

CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def speed_row(work, runs, baseline, least, megabytes=None):
    require_same(runs, baseline)
    speed = baseline.over(runs)
    target = f"{least}×" + (f", under {megabytes} MB" if megabytes else "")
    met = speed >= least and runs.megabytes < (megabytes or 1e9)
    row(work, runs, baseline, f"{speed:.2f}× the baseline's speed", target, met)


@case
def triplet():
    need("A.npy")
    files = "rsvd-cur A.npy -k 50 -B B.npy -G G.npy"
    baseline, only_a, everything, models = in_turns(
        script("baseline", "50 A.npy B.npy G.npy"),
        ours(f"{files} --only-a"),
        ours(files),
        ours("rsvd-cur A.npy -k 50 -B cs:0.25 -G ar1:0.99 --only-a"),
    )
    speed_row("`rsvd-cur --only-a -k 50`, dense B and G", only_a, baseline, 2, 1500)
    ratio = everything.over(only_a)
    row(
        "the same without `--only-a`",
        everything,
        only_a,
        f"{ratio:.2f}× the time",
        "1.7×",
        ratio <= 1.7,
    )
    speed_row("the same with `-B cs:0.25 -G ar1:0.99 --only-a`", models, baseline, 3.5, 400)


def main(names):
    if unknown := set(names) - CASES.keys():
        raise SystemExit(f"no case {', '.join(unknown)}; there are {', '.join(CASES)}")
    print(f"Input files are kept in {FOLDER}.\n")
    print("| Work | rsvdcur | Compared with | Ratio | Target |\n|---|---|---|---|---|")
    for name in names or CASES:
        CASES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
