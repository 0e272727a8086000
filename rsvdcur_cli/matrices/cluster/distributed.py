"""A matrix whose blocks the workers of a Dask cluster read from a shared file."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ...errors import DataError
from ...journal import progress
from ...resources import memory_limit
from ..streamed import Step, Stored, Streamed
from ..watch import unchanged
from .connection import cluster_failures, is_stalled, require_workers, silent, workers_of
from .fingerprint import Copies, Fingerprint

# Each thread gets several shares of a pass, so that a slow or lost worker costs little.
SHARES_PER_THREAD = 4
# The seconds to wait for a result before checking whether any worker has stalled.
PATIENCE = 2.0


@dataclass
class _Share:
    """One worker's share of a pass: the task, and the Dask future of its result."""

    task: Callable[[], Any]
    future: Any
    _fetching: Future[Any] | None = None

    def fetch(self) -> Future[Any]:
        """Start to transfer the result to the client, unless that has begun, and return the
        transfer.

        Dask's own `result(timeout)` cancels the transfer when time is up. A slow one then never
        ends, and one that is cancelled as it starts makes every later one of that client fail.
        """

        async def result(future: Any) -> Any:
            return await future

        if self._fetching is None:
            loop = self.future.client.loop.asyncio_loop
            self._fetching = asyncio.run_coroutine_threadsafe(result(self.future), loop)
        return self._fetching

    def move_to(self, future: Any) -> None:
        """Replace the task's Dask future by that of a resubmitted copy, and release the old one."""
        self.future.release()
        self.future, self._fetching = future, None


class Distributed(Streamed):
    """A matrix in a shared file, whose blocks are read and processed by Dask workers.

    Each worker combines the results of a run of blocks, and the client combines those of the runs.
    """

    def __init__(self, client: Any, stored: Stored) -> None:
        self.client = client
        self._compared: set[Copies | None] = set()
        self._known_workers: set[str] = set()
        #: The workers to give tasks to, while some others seem frozen.
        self._awake: list[str] | None = None
        with unchanged(stored), cluster_failures(client, "before the first pass"):
            self._fingerprint = Fingerprint.of(stored)
            self._fingerprint.require_on_workers(client)
            super().__init__(stored)

    def _room(self) -> float:
        workers = workers_of(self.client).values()
        limits = [(w["memory_limit"] or memory_limit()) / w["nthreads"] for w in workers]
        return min(limits, default=memory_limit()) / 16

    @contextmanager
    def _failures(self) -> Iterator[None]:
        """Turn a failure in the block into a DataError, which blames a changed file if there is
        one.
        """
        stored = self.blocks.stored
        try:
            with cluster_failures(self.client, f"in a pass over {stored.path}"):
                yield
        except DataError:
            with unchanged(stored):
                raise

    def _run(self, steps: Sequence[Step], combine: Callable[[Any, Any], Any]) -> Any:
        with self._failures():
            workers = workers_of(self.client)
        frozen = self._avoid_frozen(workers)
        threads = max(
            1, sum(worker["nthreads"] for key, worker in workers.items() if key not in frozen)
        )
        cuts = np.linspace(0, len(steps), min(len(steps), SHARES_PER_THREAD * threads) + 1)
        runs = [steps[a:b] for a, b in pairwise(cuts.astype(int))]
        tasks = (partial(self.blocks.run, run, combine) for run in runs)
        shares = (_Share(task, self._submit(task)) for task in tasks)
        waiting, total = deque(islice(shares, 2 * threads)), None
        for done in range(1, len(runs) + 1):
            part = self._first_result(waiting)
            waiting.extend(islice(shares, 1))
            total = part if total is None else combine(total, part)
            progress(done, len(runs))
        return total

    def _avoid_frozen(self, workers: dict[str, Any]) -> set[str]:
        """Steer new tasks away from frozen workers, and return the addresses of those workers.

        Dask itself would go on giving them tasks. If no other worker is active, return an empty
        set.
        """
        frozen = silent(workers)
        awake = [
            key for key, worker in workers.items() if key not in frozen and not is_stalled(worker)
        ]
        self._awake = awake if frozen and awake else None
        return frozen if awake else set()

    def _submit(self, task: Callable[[], Any]) -> Any:
        # A partial is opaque to Dask, which would search plain arguments for its own keys.
        where = {"workers": self._awake, "allow_other_workers": True} if self._awake else {}
        with self._failures():
            return self.client.submit(partial(self._fingerprint.checked, task), pure=False, **where)

    def _first_result(self, waiting: deque[_Share]) -> Any:
        """Wait for the first task in the queue `waiting`, remove it, and return its result.

        Raise a DataError if the worker that ran it has other input files than the client.
        """
        with self._failures():
            while not wait([waiting[0].fetch()], PATIENCE).done:
                self._move_stalled(waiting)
            part, worker, copies = waiting.popleft().fetch().result()
            if copies not in self._compared:
                self._fingerprint.require_same(worker, copies)
            elif worker not in self._known_workers:  # it may have come after the files changed
                self._fingerprint.require_same(worker, None)
            self._compared.add(copies)
            self._known_workers.add(worker)
            return part

    def _move_stalled(self, waiting: deque[_Share]) -> None:
        """Submit again the waiting tasks that are stuck on a paused or frozen worker.

        Dask gives a paused worker no new tasks, but does not take away those that it has.
        """
        workers = require_workers(self.client)
        frozen = self._avoid_frozen(workers)
        stalled = frozen | {address for address, worker in workers.items() if is_stalled(worker)}
        if not stalled:
            return
        held = self.client.processing()
        stuck = {key for address in stalled for key in held.get(address, ())}
        if frozen:  # nor do they hand over what they have finished
            places = self.client.who_has([share.future for share in waiting])
            stuck |= {key for key, holders in places.items() if frozen & set(holders)}
        for share in waiting:
            if share.future.key in stuck:
                share.move_to(self._submit(share.task))
