"""A Dask scheduler and its workers as processes of their own, on loopback."""

import json
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running_cluster(folder, workers=2, options=()):
    """Yields the scheduler file, the address and the processes, the scheduler's first."""
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    common = [*LOOPBACK, "--scheduler-file", file]
    worker = [*dask, "worker", *common, "--no-nanny", "--nthreads", "1", *options]
    lines = [[*dask, "scheduler", *common, "--port", "0"], *[worker] * workers]
    processes = [subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL) for line in lines]
    try:
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield file, json.loads(file.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
