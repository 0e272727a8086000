"""Print the paper's experiments beside its published numbers. A missed target gives status 1."""

import argparse
import sys
from pathlib import Path

from . import bounds, denoise, digits, figure, gauss_markov, inexact, noise, rivals, thyroid, uci

SYNTHETIC = {
    "noise": noise,
    "denoise": denoise,
    "inexact": inexact,
    "bounds": bounds,
    "gauss-markov": gauss_markov,
}
REAL = {"digits": digits, "thyroid": thyroid, "rivals": rivals}
EXPERIMENTS = SYNTHETIC | REAL | {"figure": figure}


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(EXPERIMENTS)}; default all")
    parser.add_argument("--uci", type=Path, metavar="FOLDER", help="holds the UCI files")
    parser.add_argument(
        "--figures", type=Path, metavar="FOLDER", default="build/paper", help="default %(default)s"
    )
    options = parser.parse_intermixed_args(arguments)
    options.names = options.names or list(EXPERIMENTS)
    if unknown := [name for name in options.names if name not in EXPERIMENTS]:
        parser.error(f"no experiment {', '.join(unknown)}; there are {', '.join(EXPERIMENTS)}")
    needed = {file for name in options.names if name in REAL for file in REAL[name].FILES}
    if options.uci and (absent := uci.absent(options.uci, needed)):
        parser.error(f"{options.uci} lacks {', '.join(absent)}; see docs/results.md")
    return options


def main(arguments):
    options, verdicts = parse(arguments), []
    for name in options.names:
        experiment = EXPERIMENTS[name]
        print(f"## {name}\n\n{experiment.__doc__.splitlines()[0]}\n", flush=True)
        if name in SYNTHETIC:
            verdicts += experiment.show()
        elif experiment is figure:
            print(f"Wrote {figure.draw(options.figures)}")
        elif options.uci:
            verdicts += experiment.show(options.uci)
        else:
            print("Skipped: it needs the UCI files. Give UCI=FOLDER to make, or --uci FOLDER.")
        print(flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} targets met.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
