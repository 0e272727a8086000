"""Reaching a Dask cluster, or starting one on this machine."""

import importlib.metadata
import importlib.util
import json
import logging
import os
import signal
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import DataError, OptionError, RsvdcurError
from ...resources import THREAD_VARIABLES, memory_limit, require_memory, threads

# The seconds to wait for the scheduler and for a worker. Workers get longer, since a batch system
# may start them well after the scheduler.
CONNECT_WAIT, WORKER_WAIT = 5, 60
# Seconds for which a worker may fail to answer, or lag behind the others' heartbeats, before the
# job goes on without it. Dask itself gives it five minutes.
SILENCE = 8.0
_LEAST_PER_WORKER = 3e8
_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """Yield a Dask client for a scheduler's address, a scheduler file or "local".

    "local" starts a cluster on this machine, which is shut down when the block ends.
    """
    if importlib.util.find_spec("distributed") is None:
        raise OptionError(
            "--scheduler needs Dask, from the extra 'cluster': pip install '.[cluster]' in "
            "rsvdcur's folder."
        )
    with ExitStack() as stack:
        # Dask narrates retries and lost workers, which it recovers from; real failures raise.
        logging.disable(logging.CRITICAL)
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        from distributed import Client

        address = scheduler if scheduler == "local" else _address(scheduler)
        _refuse_forbidden_plain_text(address)
        target = _local(stack) if scheduler == "local" else address
        try:
            client = Client(target, timeout=CONNECT_WAIT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
            raise DataError(
                f"Cannot reach a Dask scheduler at {target} ({error}). Check the address, and "
                "that the scheduler is running."
            ) from error
        stack.callback(_close, client)
        with cluster_failures(client, "before the first pass"):
            require_workers(client)
            _require_same_version(client)
        yield client


def _close(client: Any) -> None:
    """Close the Dask client, ignoring a lost connection, which must not hide a result or error."""
    with suppress(OSError):
        client.close(timeout=CONNECT_WAIT)


@contextmanager
def cluster_failures(client: Any, when: str) -> Iterator[None]:
    """Turn any foreign exception in the block into a DataError which says that the cluster failed.

    Wrap every use of a client in this: Dask reports a lost scheduler by many kinds of exception.
    """
    try:
        yield
    except RsvdcurError:
        raise
    except Exception as error:
        problem = f"{type(error).__name__}: {error}".removesuffix(": ")
        if client.status != "running":
            cause = "(the connection to the scheduler was lost). See the scheduler's log."
        else:
            cause = (
                f"({problem}). See the logs of the scheduler and the workers; if workers were "
                "killed, give them more memory."
            )
        raise DataError(f"The Dask cluster failed {when} {cause}") from error


def _refuse_forbidden_plain_text(address: str) -> None:
    """Raise a DataError if the address is unencrypted and Dask's settings require encryption."""
    import dask

    default = "tcp" if address == "local" else dask.config.get("distributed.comm.default-scheme")
    scheme = address.rpartition("://")[0] or default
    if dask.config.get("distributed.comm.require-encryption") and scheme in ("tcp", "ws"):
        raise DataError(
            f"--scheduler: {address} is not encrypted, which Dask's setting "
            "distributed.comm.require-encryption forbids. Give the tls:// address of a scheduler "
            "that has certificates."
        )


def _local(stack: ExitStack) -> Any:
    """Start and return a Dask cluster on this machine, which is shut down when `stack` closes."""
    import dask
    from distributed import LocalCluster

    count = threads()
    purpose = f"A local cluster of {count} workers"
    require_memory(_LEAST_PER_WORKER * (count + 1), purpose, "lower --threads")
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rsvdcur-dask-"))
    stack.enter_context(dask.config.set({"temporary-directory": scratch}))
    # Ctrl-C reaches the workers too. They inherit that it is ignored, so that we can stop them.
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with _one_thread_for_children():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                memory_limit=memory_limit() // (count + 1),
                host=_LOOPBACK,
                dashboard_address=None,
                # Older Dask serves each worker's status pages on every interface otherwise.
                worker_dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
        return stack.enter_context(cluster)
    except (OSError, RuntimeError) as error:
        raise DataError(f"Cannot start a local Dask cluster ({error}).") from error
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _one_thread_for_children() -> Iterator[None]:
    """Set the environment so that processes started in the block use one BLAS thread each.

    Each worker would otherwise inherit the thread count that is meant for the whole job.
    """
    count = threads()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))


def _address(scheduler: str) -> str:
    """Return the scheduler's address, which is given directly or read from a scheduler file.

    The file is read here, with a time limit, since Dask would wait for it for ever.
    """
    if ":" in scheduler and not os.path.exists(scheduler):
        return scheduler
    deadline = time.monotonic() + CONNECT_WAIT
    while True:
        try:
            return str(json.loads(Path(scheduler).read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                problem = (
                    "is not a scheduler file" if os.path.exists(scheduler) else "does not exist"
                )
                raise DataError(
                    f"--scheduler {scheduler}: it {problem}. Give the file that 'dask scheduler "
                    "--scheduler-file' wrote, an address like tcp://HOST:8786, or local."
                ) from error
            time.sleep(0.2)


def workers_of(client: Any) -> dict[str, Any]:
    """Ask the scheduler for its workers, and return the description of each by its address.

    Client.scheduler_info is not used, as it answers from a cache once the scheduler is gone.
    """
    return client.sync(client.scheduler.identity, callback_timeout=WORKER_WAIT)["workers"]


def is_stalled(worker: dict[str, Any]) -> bool:
    """Whether a worker has stopped taking tasks and runs none, as when it is short of memory."""
    executing = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] != "running" and not executing


def silent(workers: dict[str, Any]) -> set[str]:
    """Return the addresses of the workers that seem frozen, since their heartbeats have stopped.

    Each is compared with the latest heartbeat of any worker, since our own clock may differ.
    """
    latest = max((worker["last_seen"] for worker in workers.values()), default=0)
    return {
        address for address, worker in workers.items() if worker["last_seen"] < latest - SILENCE
    }


def ask_workers(client: Any, question: Callable[[], Any]) -> dict[str, Any]:
    """Call the function `question` on every responsive worker, and return the results by address.

    If any worker times out, return {}. A check made this way may therefore be skipped, and must be
    repeated when a task runs on the worker.
    """
    workers = workers_of(client)
    awake = list(workers.keys() - silent(workers))
    try:
        return client.run(question, workers=awake, on_error="return", callback_timeout=SILENCE)
    except TimeoutError:
        return {}


def require_workers(client: Any) -> dict[str, Any]:
    """Wait until at least one worker can run tasks, and return all workers by address.

    Raise a DataError if that takes more than WORKER_WAIT seconds.
    """
    deadline = time.monotonic() + WORKER_WAIT
    while all(map(is_stalled, (workers := workers_of(client)).values())):
        if time.monotonic() > deadline:
            raise _without_workers(workers)
        time.sleep(0.2)
    return workers


def _without_workers(workers: dict[str, Any]) -> DataError:
    """Return the error which says that every worker is paused, or that there are none."""
    if any(worker["status"] == "paused" for worker in workers.values()):
        return DataError(
            f"Every Dask worker has been paused for {WORKER_WAIT} s, as happens near its memory "
            "limit. Raise the workers' --memory-limit or, with --scheduler local, lower --threads."
        )
    return DataError(
        f"The Dask scheduler has had no worker for {WORKER_WAIT} s. Start some with 'dask "
        "worker', and see their logs if they died."
    )


def _require_same_version(client: Any) -> None:
    versions = ask_workers(client, partial(importlib.metadata.version, "rsvdcur-cli"))
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            raise other_version(worker, __version__, version)


def other_version(worker: str, needed: str, installed: object) -> DataError:
    """Return the error which says that a worker has another version of rsvdcur, or none."""
    has = f"version {installed}" if isinstance(installed, str) else "none"
    return DataError(
        f"The worker at {worker} needs rsvdcur {needed}, but has {has}. Start the workers from "
        "the same environment as this command."
    )
