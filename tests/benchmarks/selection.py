"""The default against the quick script, greedy and its purposes against those, and many rows."""

import json
from statistics import mean

from rsvdcur_cli.kernels.picking.tuning import SHARES

from .timing import FOLDER, gathered, in_turns, need, once, ours, row, script, time_row

#: Each matrix with its rank.
MATRICES = {"words.npz": 30, "square.npy": 50, "long.npy": 20, "single.npy": 30}


def error(runs):
    return runs.report["errors"]["A"]["relative_frobenius"]


def quick():
    need(*MATRICES)
    for name, k in MATRICES.items():
        line = f"cur {name} -k {k}"
        theirs, default, greedy = in_turns(
            script("others", f"quick {name} {k}"),
            ours(line),
            ours(f"{line} --method greedy"),
            rounds=3,
        )
        speed, ratio = theirs.over(default), error(default) / float(theirs.outputs[0])
        figure = f"{speed:.2f}× the quick script's speed, {ratio:.3f}× its error"
        row(f"`{line}`", default, theirs, figure, "1.5×", speed >= 1.5)
        errors = f"errors {error(greedy):.4f} and {error(default):.4f}"
        time_row(f"the same with `--method greedy`; {errors}", greedy, default, 2)
        if name == "single.npy":
            share = default.megabytes * 1e6 / (FOLDER / name).stat().st_size
            row("its memory", default, None, f"{share:.2f}× the file", "1.6×", share <= 1.6)
    line = "cur long.npy -k 20 --memory 500M"
    default, greedy = in_turns(ours(line), ours(f"{line} --method greedy"), rounds=3)
    time_row(f"`{line} --method greedy`; error {error(greedy):.4f}", greedy, default, 2)


def sketch():
    need(*MATRICES, "words.h5")
    for name, k in MATRICES.items():
        line = f"cur {name} -k {k} --solver sketch --method greedy"
        theirs, runs = in_turns(script("others", f"lupp {name} {k}"), ours(line))
        default = json.loads(once(ours(f"cur {name} -k {k}"))[2])["errors"]["A"]
        errors = error(runs), default["relative_frobenius"], float(theirs.outputs[0])
        streamable = line.replace(".npz", ".h5")
        passes = float(once(script("others", f"passes {streamable}"))[2])
        ratio = runs.over(theirs)
        figure = f"{ratio:.2f}× LUPP's time; streamed, {passes:.1f} passes; errors "
        figure += "{:.4f}, the default's {:.4f}, LUPP's {:.4f}".format(*errors)
        met = ratio <= 2 and errors[0] <= errors[1] and 0 < passes <= 6
        row(f"`{line}`", runs, theirs, figure, "2×, 6 passes, the default's error", met)


def lupp():
    """Errors are means over five seeds, of ours and of the script."""
    need(*MATRICES)
    for name, k in MATRICES.items():
        lines = [
            (
                script("others", f"lupp {name} {k} {seed}"),
                ours(f"cur {name} -k {k} --method lupp --seed {seed}"),
            )
            for seed in range(5)
        ]
        in_turns(*lines[0], rounds=0)
        theirs, runs = (
            gathered(side)
            for side in zip(*([once(it) for it in pair] for pair in lines), strict=True)
        )
        own = mean(json.loads(text)["errors"]["A"]["relative_frobenius"] for text in runs.outputs)
        other, ratio = mean(map(float, theirs.outputs)), runs.over(theirs)
        figure = f"{ratio:.2f}× LUPP's time; errors {own:.4f} and {other:.4f}"
        met = ratio <= 1.4 and own <= 1.01 * other
        row(f"`cur {name} -k {k} --method lupp`", runs, theirs, figure, "1.4×, its error", met)


def purposes():
    """The budget buys about K picks, and is compared with greedy at as many as it does buy."""
    need(*MATRICES)
    for name, k in MATRICES.items():
        stem = name.partition(".")[0]
        buying = ours(f"select {name} --costs {stem}_costs.npy --budget {k / 3:.0f}")
        k = json.loads(once(buying)[2])["rank"]
        predicting = f"select {name} -k {k} --predict {stem}_y.npy"
        greedy, budget, fixed, auto = in_turns(
            ours(f"select {name} -k {k} --method greedy"),
            buying,
            ours(f"{predicting} --ridge 1e-9"),
            ours(predicting),
            rounds=1,
        )
        time_row(f"`--budget` on {name}, against greedy at K = {k}", budget, greedy, 2)
        time_row("`--predict` with one ridge", fixed, greedy, 2)
        time_row(f"`--predict` with {len(SHARES)} tried", auto, greedy, 2 * len(SHARES))


def rows():
    need("narrow.npy", "tenth.npy", "long.npy")
    for line in (
        "select narrow.npy -k 20 -o narrow --force",
        "select narrow.npy -k 20 -B ar1:0.9 --only-a --scale standard --method greedy",
        "apply narrow narrow.npy -o rebuilt.npy --force",
    ):
        [runs] = in_turns(ours(f"{line} --memory 300M"), rounds=1)
        work = f"`{line.partition(' -o ')[0]}`, 5 million × 40"
        row(work, runs, None, "", "under 300 MB", runs.megabytes < 300)
    for line in (
        "select {0}.npy -k 20 --method greedy -o {0} --force",
        "select {0}.npy -k 20 --predict {0}_y.npy",
        "select {0}.npy --costs long_costs.npy --budget 7",
        "select {0}.npy -k 20 --method greedy --folds 3",
        "apply {0} {0}.npy -o rebuilt.npy --force",
    ):
        small, large = in_turns(*(ours(line.format(it)) for it in ("tenth", "long")), rounds=1)
        time_row(
            f"ten times the rows: `{line.format('long').partition(' -o ')[0]}`", large, small, 12
        )
    (FOLDER / "rebuilt.npy").unlink()
