"""Print the paper's experiments beside its published numbers. A missed target gives status 1."""

import argparse
import logging
import sys
from importlib import import_module
from pathlib import Path

from . import figure, uci

SYNTHETIC = (
    "noise",
    "denoise",
    "inexact",
    "bounds",
    "gauss-markov",
    "learnt",
    "unknown",
    "unequal",
    "budgets",
)
# These read the UCI folder itself; the others one that holds it as uci/, beside jobs/.
ON_UCI = ("digits", "thyroid", "rivals", "prices")
ON_DATA = ("counts", "repeats", "pines", "sensors", "spectra", "calibration", "selectors")
EXPERIMENTS = (*SYNTHETIC, *ON_UCI, *ON_DATA, "figure")


def module(name):
    return import_module(f".{name.replace('-', '_')}", __package__)


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(EXPERIMENTS)}; default all")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds uci/ and jobs/")
    parser.add_argument("--uci", type=Path, metavar="FOLDER", help="default: uci/ in --data")
    parser.add_argument(
        "--figures", type=Path, metavar="FOLDER", default="build/paper", help="default %(default)s"
    )
    options = parser.parse_intermixed_args(arguments)
    options.names = options.names or list(EXPERIMENTS)
    if unknown := [name for name in options.names if name not in EXPERIMENTS]:
        parser.error(f"no experiment {', '.join(unknown)}; there are {', '.join(EXPERIMENTS)}")
    options.uci = options.uci or (options.data and options.data / "uci")
    for folder, names in ((options.uci, ON_UCI), (options.data, ON_DATA)):
        needed = {file for name in options.names if name in names for file in module(name).FILES}
        if folder and (absent := uci.absent(folder, needed)):
            parser.error(
                f"{folder} lacks {', '.join(absent)}; see docs/reference/measured-errors.md"
            )
    return options


def main(arguments):
    options, verdicts = parse(arguments), []
    for name in options.names:
        experiment, folder = module(name), options.uci if name in ON_UCI else options.data
        print(f"## {name}\n\n{experiment.__doc__.splitlines()[0]}\n", flush=True)
        if name in SYNTHETIC:
            verdicts += experiment.show()
        elif experiment is figure:
            print(f"Wrote {figure.draw(options.figures)}")
        elif folder:
            verdicts += experiment.show(folder)
        else:
            print("Skipped: it needs real data. Give DATA=FOLDER to make, or --data FOLDER.")
        print(flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} targets met.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    logging.getLogger("rsvdcur_cli").setLevel(logging.ERROR)
    sys.exit(main(sys.argv[1:]))
