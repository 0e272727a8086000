"""Each command and mode at an awkward shape under a cap: it stays below, or is refused.

A line may give its own --memory, in MB. One that starts with "!" must run: a refusal is a miss.
"""

import re
import subprocess

from .timing import measured, need, ours

CAP = 200
LINES = """
cur thin.h5 -k 20
cur thin.h5 -k 150 --approx --factors -o out.h5 --force
cur thin.h5 -k 20 --method greedy
cur thin.h5 -k 10 --curve --bounds
cur thin.h5 -k 20 --oversample 150 --middle interpolate
cur thin.h5 --tol 0.001
cur thin.h5 --target-error 0.01 --method maxvol
cur flat.npy -k 40 --method greedy
cur flat.npy -k 10 --truth flat.npy --approx -o out.mat --force
cur scattered.npz -k 10 --method greedy
cur scattered.npz -k 300 --solver direct
gcur flat.npy -k 10 -G cov:mass.npz
gcur thin.h5 -k 10 -B ar1:0.9 --bounds
rsvd-cur thin.h5 -k 20 -B cs:0.3 -G ar1:0.5 --method greedy --middle denoise
rsvd-cur thin.h5 -k 5 -B ar1:0.9 --solver double-gsvd
rsvd-cur flat.npy -k 10 -G scattered.npz
rsvd thin.h5
rsvd flat.npy -G ar1:0.9
rsvd flat.npy --full
select thin.h5 -k 6 --axis rows --oversample 1200 --method leverage --factors -o out --force
select thin.h5 -k 6 --axis rows --oversample 100 --method qdeim --factors -o out --force
select thin.h5 -k 20 --scale standard --method greedy
select scattered.npz -k 10 --scale standard --method greedy
select flat.npy -k 10 --response b.npy
select flat.npy -k 10 --oversample 3000
select thin.h5 -k 20 --approx --factors -o out.h5 --force
select thin.h5 -k 20 --predict 0,1 --folds 3
select thin.h5 -k 20 --method greedy --ridge auto -B ar1:0.9 --only-a
select flat.npy -k 150 --predict b.npy
select flat.npy -k 10 --predict b.npy -G ar1:0.5 --only-a
select scattered.npz -k 10 --predict 3 --scale standard
select --basis thin.h5
select --basis thin.h5 -k 60 --method maxvol
select --views view.npy other.npy -k 10 --method greedy --ridge 0.1
select --views thin.h5 thin.h5 -k 10 --ridge 0.1
select --views scattered.npz scattered.npz -k 5 --ridge 0.1
! select slender.npy -k 5 --solver sketch
! select slender.npy -k 5 --method lupp
! select classed.npy -k 10 --predict classes.npy --classes --memory 300M
select classed.npy -k 10 --predict classes.npy --classes --folds 3 --memory 300M
! select hourly.nc -k 5 --scale anomaly --memory 300M
! select hourly.nc -k 5 --scale anomaly --approx --memory 300M -o out.nc --force
! select weekly.nc -k 5 --scale anomaly --approx --memory 150M -o out.nc --force
! apply out.nc weekly.nc --memory 150M -o applied.nc --force
! select daily.nc -k 10 --scale center --memory 150M
! select daily.nc -k 10 --scale anomaly --memory 150M
! select daily.nc -k 10 --scale center --memory 170M
! select daily.nc -k 10 --scale anomaly --memory 170M
! select book.xlsx -k 3 --memory 100M
select stray.xlsx -k 3 --memory 150M
"""
_REFUSAL = re.compile("of memory, but|of memory that is left")


def caps():
    need("awkward", "slender.npy", "classed.npy", "book.xlsx")
    need("hourly.nc", "daily.nc", "weekly.nc")
    for case in LINES.strip().splitlines():
        line, must_run = case.removeprefix("! "), case.startswith("!")
        own_cap = re.search(r"--memory (\d+)M", line)
        cap = int(own_cap[1]) if own_cap else CAP
        run = measured(ours(line if own_cap else f"{line} --memory {cap}M"), subprocess.STDOUT)
        refused = run.status == 1 and _REFUSAL.search(run.output)
        outcome = "refused beforehand" if refused else f"status {run.status}"
        met = run.megabytes < cap and (run.status == 0 or (refused and not must_run))
        work = line.partition(" -o ")[0]
        own = f"{run.seconds:.2f} s, {run.megabytes:.0f} MB"
        target = "runs " * must_run + f"under {cap} MB"
        print(
            f"| `{work}` | {own} | | {outcome} | {target}{'' if met else ': MISSED'} |", flush=True
        )
