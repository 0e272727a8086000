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

# Seconds. Workers get longer, since a batch system may start them well after the scheduler.
CONNECT_WAIT, WORKER_WAIT = 5, 60
# Seconds for which a worker may fail to answer, or lag behind the others' heartbeats, before the
# job goes on without it. Dask itself gives it five minutes.
SILENCE = 8.0
_LEAST_PER_WORKER = 3e8
_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client for an address, a scheduler file or "local"; a local cluster ends with the block."""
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
    """A scheduler that is gone by now must neither spoil a result nor hide an earlier error."""
    with suppress(OSError):
        client.close(timeout=CONNECT_WAIT)


@contextmanager
def cluster_failures(client: Any, when: str) -> Iterator[None]:
    """For every use of a client: Dask reports a lost scheduler by many kinds of exception."""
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
    import dask
    from distributed import LocalCluster

    count = threads()
    purpose = f"A local cluster of {count} workers"
    require_memory(_LEAST_PER_WORKER * (count + 1), purpose, "lower --threads")
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rsvdcur-dask-"))
    stack.enter_context(dask.config.set({"temporary-directory": scratch}))
    # Ctrl-C reaches the workers too. They inherit this, and leave it to us to stop them.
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
    """Or each worker's BLAS would inherit the count that is meant for the whole job."""
    count = threads()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))


def _address(scheduler: str) -> str:
    """Dask itself would wait for a scheduler file for ever."""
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
    """By address. Client.scheduler_info would answer from memory once the scheduler is gone."""
    return client.sync(client.scheduler.identity, callback_timeout=WORKER_WAIT)["workers"]


def is_stalled(worker: dict[str, Any]) -> bool:
    """A worker that is short of memory pauses: it ends the tasks it has begun, and begins none."""
    executing = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] != "running" and not executing


def silent(workers: dict[str, Any]) -> set[str]:
    """Those that seem frozen. They are held against each other, since clocks may differ."""
    latest = max((worker["last_seen"] for worker in workers.values()), default=0)
    return {address for address, it in workers.items() if it["last_seen"] < latest - SILENCE}


def ask_workers(client: Any, question: Callable[[], Any]) -> dict[str, Any]:
    """The answers by address, or none if one is slow. Each task must thus check for itself too."""
    workers = workers_of(client)
    awake = list(workers.keys() - silent(workers))
    try:
        return client.run(question, workers=awake, on_error="return", callback_timeout=SILENCE)
    except TimeoutError:
        return {}


def require_workers(client: Any) -> dict[str, Any]:
    """All the workers, once there is one that works."""
    deadline = time.monotonic() + WORKER_WAIT
    while all(map(is_stalled, (workers := workers_of(client)).values())):
        if time.monotonic() > deadline:
            raise _without_workers(workers)
        time.sleep(0.2)
    return workers


def _without_workers(workers: dict[str, Any]) -> DataError:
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
    found = ask_workers(client, partial(importlib.metadata.version, "rsvdcur-cli"))
    for worker, version in found.items():
        if version != __version__ and not isinstance(version, OSError):
            raise other_version(worker, __version__, version)


def other_version(worker: str, needed: str, found: object) -> DataError:
    has = f"version {found}" if isinstance(found, str) else "none"
    return DataError(
        f"The worker at {worker} needs rsvdcur {needed}, but has {has}. Start the workers from "
        "the same environment as this command."
    )
