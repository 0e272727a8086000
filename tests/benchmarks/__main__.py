"""Print the benchmark table. Usage: python -m tests.benchmarks [CASE ...]"""

import json
import shlex
import sys
from pathlib import Path

from .caps import caps
from .cluster import MODELS, cluster, traffic
from .compression import high_rank, high_rank_greedy, tolerance
from .selection import error, lupp, purposes, quick, rows, sketch
from .timing import (
    FOLDER,
    ROOT,
    ROUNDS,
    in_turns,
    need,
    once,
    ours,
    released,
    require_same,
    row,
    script,
    time_row,
)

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
    need("A.npy", "truth.npy")
    files = "rsvd-cur A.npy -k 50 -B B.npy -G G.npy"
    baseline, only_a, sketched, everything, models = in_turns(
        script("baseline", "50 A.npy B.npy G.npy"),
        ours(f"{files} --only-a"),
        ours(f"{files} --only-a --solver sketch"),
        ours(files),
        ours("rsvd-cur A.npy -k 50 -B cs:0.25 -G ar1:0.99 --only-a"),
    )
    speed_row("`rsvd-cur --only-a -k 50`, dense B and G", only_a, baseline, 2, 1500)
    floor = (10000**2 * 1000 + 2 * 10000 * 1000**2) / float(once(script("others", "gemm"))[2])
    row("the same, against its floor", only_a, None, f"{only_a.seconds / floor:.2f}× {floor:.2f} s")
    exact, rough = (
        json.loads(once(ours(f"{files} --only-a --truth truth.npy --solver {it}"))[2])["errors"]
        for it in ("auto", "sketch")
    )
    speed, loss = baseline.over(sketched), rough["truth"]["frobenius"] / exact["truth"]["frobenius"]
    figure = f"{speed:.2f}× the baseline's speed, {loss:.3f}× the exact route's error"
    met = speed >= 2 and loss <= 1.05
    row("the same with `--solver sketch`", sketched, baseline, figure, "2×, 1.05×", met)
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


@case
def dense():
    need("A.npy")
    baseline, runs = in_turns(script("baseline", "50 A.npy"), ours("cur A.npy -k 50"))
    speed_row("`cur -k 50` on that A", runs, baseline, 1.5)


@case
def sparse():
    need("words.npz")
    baseline, runs = in_turns(script("baseline", "30 words.npz"), ours("cur words.npz -k 30"))
    speed_row("`cur -k 30`, sparse word counts", runs, baseline, 1.5)


@case
def streaming():
    need("tall.npy")
    for name in ("tall.npy", "tall.h5"):
        whole, capped = in_turns(
            *(ours(f"rsvd-cur {name} -k 20 {MODELS} {cap}") for cap in ("", "--memory 500M")),
            rounds=3,
        )
        require_same(capped, whole)
        ratio = capped.over(whole)
        work = f"`--memory 500M` on 1.6 GB, {Path(name).suffix}"
        row(
            work,
            capped,
            whole,
            f"{ratio:.2f}× the time in memory",
            "2×, under 500 MB",
            ratio <= 2 and capped.megabytes < 500,
        )


@case
def field():
    need("field.nc")
    line = "select field.nc -k 10 --scale center"
    more = {"": 1.5, "--solver sketch": 2.5, "--method lupp": 3}
    more |= {"--memory 500M": 0.8, "--method lupp --memory 500M": 1.5}
    # A virtual machine may give up the memory that the capped runs leave idle, and the next
    # process to need it would wait for seconds. So the first one of each round only touches it.
    _, theirs, *runs = in_turns(
        "-c 'import numpy; numpy.ones(750_000_000)'",
        script("others", "sspor field.nc 10"),
        *(ours(f"{line} {it}") for it in more),
        rounds=3,
    )
    require_same(runs[0], runs[3])
    for (option, least), own in zip(more.items(), runs, strict=True):
        speed, capped = theirs.over(own), "memory" in option
        met = speed >= least and not (capped and own.megabytes > 500)
        figure = f"{speed:.2f}× PySensors' speed; error {error(own):.4f}"
        row(f"`{line} {option}`", own, theirs, figure, f"{least}×" + ", under 500 MB" * capped, met)


@case
def files():
    need("field.nc", "field_0.nc")
    line = "-k 10 --scale center --memory 500M"
    one, many = in_turns(
        *(ours(f"select {it} {line}") for it in ("field.nc", "field_*.nc")), rounds=3
    )
    require_same(many, one)
    ratio, work = many.over(one), "that field in 200 files, under `--memory 500M`"
    met = ratio <= 1.3 and many.megabytes < 500
    row(work, many, one, f"{ratio:.2f}× the time of one file", "1.3×, under 500 MB", met)


@case
def learning():
    need("coloured.npy", "more_coloured.npy")
    known, learnt, longer = in_turns(
        ours("rsvd-cur coloured.npy -k 10 -B ar1:0.8 -G ar1:0.9 --only-a"),
        *(ours(f"rsvd-cur {it}coloured.npy -k auto -B auto -G auto") for it in ("", "more_")),
        rounds=3,
    )
    time_row("`-B auto -G auto -k auto`, against known models", learnt, known, 4)
    time_row("the same at ten times the rows", longer, learnt, 12)


@case
def growth():
    need("short.npy", "tall.npy", "words.npz", "more_words.npz", "tenth.npy", "long.npy")
    sketch = "--solver sketch --method greedy"
    pairs = {
        "dense with models": [f"rsvd-cur {name}.npy -k 20 {MODELS}" for name in ("short", "tall")],
        "sparse": [f"cur {name}.npz -k 30" for name in ("words", "more_words")],
        "dense sketch": [f"cur {name}.npy -k 20 {sketch}" for name in ("tenth", "long")],
        "sparse sketch": [f"cur {name}.npz -k 30 {sketch}" for name in ("words", "more_words")],
    }
    for work, lines in pairs.items():
        small, large = in_turns(*map(ours, lines), rounds=3)
        time, memory = large.over(small), large.megabytes / small.megabytes
        figure = f"{time:.1f}× the time, {memory:.1f}× the memory"
        row(
            f"ten times the rows, {work}",
            large,
            small,
            figure,
            "12×, 10×",
            time <= 12 and memory <= 10,
        )


@case
def regressions():
    """One job of each of the other cases, beside version 0.3.0."""
    need("A.npy", "words.npz", "square.npy", "long.npy", "single.npy", "coloured.npy", "field.nc")
    for line in (
        "rsvd-cur A.npy -k 50 -B B.npy -G G.npy",
        "rsvd-cur A.npy -k 50 -B cs:0.25 -G ar1:0.99 --only-a",
        "cur A.npy -k 50",
        "cur words.npz -k 30",
        "cur square.npy -k 50 --method greedy",
        "cur square.npy -k 50 --solver sketch --method greedy",
        "cur long.npy -k 20",
        f"rsvd-cur long.npy -k 20 {MODELS} --memory 500M",
        "select long.npy -k 20 --predict long_y.npy",
        "cur single.npy -k 30",
        "rsvd-cur coloured.npy -k auto -B auto -G auto",
        "select field.nc -k 10 --scale center",
        f"cur {shlex.quote(str(ROOT / 'sample_data' / 'A.npy'))} -k 8",
    ):
        before, now = in_turns(released(line), ours(line), rounds=min(ROUNDS, 3))
        time_row(f"`{line.replace(str(ROOT), '.')}`, against 0.3.0", now, before, 1.15)


@case
def start():
    need()
    sample = shlex.quote(str(ROOT / "sample_data" / "A.npy"))
    bare, runs = in_turns(
        "-c 'import scipy.linalg'", f"-m rsvdcur_cli cur {sample} -k 8", rounds=15
    )
    ratio = runs.over(bare)
    row(
        "`cur` on the sample",
        runs,
        bare,
        f"{ratio:.2f}× `import scipy.linalg`",
        "1.5×",
        ratio <= 1.5,
    )


@case
def reading():
    need("table.csv")
    for name, rival in (("entries.mtx", "mmread"), ("table.csv", "loadtxt")):
        pair = in_turns(
            script("others", f"{rival} {name}"), script("others", f"read {name}"), rounds=7
        )
        inner = [timed._replace(times=list(map(float, timed.outputs))) for timed in pair]
        for scope, (theirs, runs) in (("whole process", pair), ("imports aside", inner)):
            work, ratio = f"reading a 100 MB {Path(name).suffix}, {scope}", runs.over(theirs)
            row(work, runs, theirs, f"{ratio:.2f}× `{rival}`'s time", "1.3×", ratio <= 1.3)


@case
def pivot():
    need("download.csv")
    theirs, runs = in_turns(
        *(script("others", f"{name} download.csv") for name in ("pivot_table", "pivot")), rounds=3
    )
    if runs.report != theirs.report:
        raise SystemExit(f"the matrices differ: {runs.report}, {theirs.report}")
    time, memory = runs.over(theirs), runs.megabytes / theirs.megabytes
    figure = f"{time:.2f}× pandas' time, {memory:.2f}× its memory"
    met = time <= 2 and memory <= 1
    row("`--pivot` of a CSV of ten million lines", runs, theirs, figure, "2×, 1×", met)


@case
def others():
    need("A.npy", "small.npy")
    line = "rsvd-cur small.npy -k 20 -B cs:0.25 -G ar1:0.99 --only-a"
    paper, runs = in_turns(ours(f"{line} --solver double-gsvd"), ours(line), rounds=3)
    require_same(runs, paper)
    row(
        "`rsvd-cur -k 20` at 2000×200",
        runs,
        paper,
        f"{paper.over(runs):.1f}× `double-gsvd`'s speed",
    )
    for rival, name, k in (("interp_decomp", "A.npy", 50), ("skmatter", "small.npy", 20)):
        theirs, runs = in_turns(
            script("others", f"{rival} {name} {k}"), ours(f"cur {name} -k {k}"), rounds=3
        )
        ratio = runs.report["errors"]["A"]["relative_frobenius"] / float(theirs.outputs[0])
        figure = f"{theirs.over(runs):.1f}× `{rival}`'s speed, {ratio:.2f}× its error"
        row(
            f"`cur -k {k}` at {'×'.join(map(str, runs.report['inputs']['A']['shape']))}",
            runs,
            theirs,
            figure,
        )


case(tolerance)
case(high_rank)
case(high_rank_greedy)
case(quick)
case(sketch)
case(lupp)
case(purposes)
case(rows)
case(caps)
case(cluster)
case(traffic)


def main(names):
    if unknown := set(names) - CASES.keys():
        raise SystemExit(f"no case {', '.join(unknown)}; there are {', '.join(CASES)}")
    print(f"Input files are kept in {FOLDER}.\n")
    print("| Work | rsvdcur | Compared with | Ratio | Target |\n|---|---|---|---|---|")
    for name in names or CASES:
        CASES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
