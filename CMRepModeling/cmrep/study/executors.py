"""Where a cohort's work runs: a local process pool, or a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any

from cmrep.errors import InputError
from cmrep.io.images.reading import optional_package
from cmrep.options import RunOptions
from cmrep.process_setup import ONE_THREAD, prepare_process
from cmrep.progress import Listener, Progress
from cmrep.words import counted

Outcome = tuple[int, Any]  # a task's index, and its return value or the exception that ended it
_HEARTBEAT_SECONDS = 0.5  # so that a cancellation is noticed within a second
_CONNECT_SECONDS = 20
_CLOSE_SECONDS = 2
_MAX_WINDOWS_WORKERS = 61  # what a process pool can wait for there


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    jobs: int
    scheduler: str | None = None
    begin: Callable[[], None] = lambda: None

    @classmethod
    def of(cls, options: RunOptions) -> "Runner":
        if options.jobs is not None and options.scheduler is not None:
            raise InputError("Both a number of jobs and a scheduler were given: choose one.")
        return cls(options.jobs or usable_cores(), options.scheduler)

    def map_or_raise(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], listener: Listener, unit: str
    ) -> list[Any]:
        outcomes = self.map(work, tasks, listener, unit)
        if error := next((outcome for outcome in outcomes if isinstance(outcome, Exception)), None):
            raise error
        return outcomes

    def map(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], listener: Listener, unit: str, done_before: int = 0
    ) -> list[Any]:
        """Each task's return value, or the exception that ended it."""
        outcomes = dict(self.as_completed(work, tasks, listener, unit, done_before))
        return [outcomes[index] for index in range(len(tasks))]

    def as_completed(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], listener: Listener, unit: str, done_before: int = 0
    ) -> Generator[Outcome, None, None]:
        done = done_before
        total = done_before + len(tasks)

        def heartbeat(waiting_for: str = "") -> None:
            listener(Progress(waiting_for or f"{done} of {counted(total, unit)}", done / max(total, 1)))

        for outcome in run_tasks(work, tasks, self.jobs, self.scheduler, heartbeat, self.begin):
            done += 1
            yield outcome
        heartbeat()


def run_tasks(
    work: Callable[[Any], Any],
    tasks: Sequence[Any],
    jobs: int,
    scheduler: str | None,
    heartbeat: Callable[..., None],
    begin: Callable[[], None],
) -> Iterator[Outcome]:
    """Yields outcomes as they come. `heartbeat` is called while waiting, and may raise to stop all work.

    While a cluster has no workers, it is given a sentence that says so.
    `begin` is called once there is work and somewhere to run it.
    """
    queue = deque(range(len(tasks)))
    if scheduler is not None and tasks:
        with _cluster(scheduler) as client:
            begin()
            executor = client.get_executor(pure=False)
            packed = [pickle.dumps(partial(work, task)) for task in tasks]
            watching = _watching_workers(client, scheduler, heartbeat)
            for index, outcome in _run(executor, _unpacker(), packed, queue, len(tasks), watching):
                if not isinstance(outcome, InputError | bytes):
                    watching()  # a scheduler that has ended fails every task
                yield index, pickle.loads(outcome) if isinstance(outcome, bytes) else outcome
    elif tasks:
        begin()
    if sys.platform == "win32":
        jobs = min(jobs, _MAX_WINDOWS_WORKERS)
    while queue:
        # A worker that dies breaks the whole pool. Those that were running are tried again, each alone.
        suspects = []
        with _pool(min(jobs, len(queue))) as executor:
            for index, outcome in _run(executor, work, tasks, queue, jobs, heartbeat):
                if isinstance(outcome, BrokenProcessPool):
                    suspects.append(index)
                else:
                    yield index, outcome
        for index in suspects:
            with _pool(1) as executor:
                yield from _run(executor, work, tasks, deque([index]), 1, heartbeat)


def _run(
    executor: Executor,
    work: Callable[[Any], Any],
    tasks: Sequence[Any],
    queue: deque[int],
    at_once: int,
    heartbeat: Callable[[], None],
) -> Iterator[Outcome]:
    running: dict[Future, int] = {}
    broken = False
    while running or (queue and not broken):
        try:
            while queue and len(running) < at_once and not broken:
                running[executor.submit(work, tasks[queue[0]])] = queue[0]
                queue.popleft()
        except BrokenProcessPool:
            broken = True
        for future in wait(running, _HEARTBEAT_SECONDS, FIRST_COMPLETED).done:
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
                broken = broken or isinstance(error, BrokenProcessPool)
            yield running.pop(future), outcome
        heartbeat()


class _Worker(SpawnProcess):
    """It does not run the caller's script again, which would otherwise need a guard. No task refers to that."""

    def start(self) -> None:
        script = sys.modules["__main__"]
        sys.modules["__main__"] = ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Context(SpawnContext):
    """Fork is unsafe with threads, and absent on Windows."""

    Process = _Worker


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    if multiprocessing.current_process().daemon:  # the worker of someone else's pool may start no process
        with ThreadPoolExecutor(1) as thread:
            yield thread
        return
    context = _Context()
    lifeline, held = context.Pipe(duplex=False)
    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)
    pool = ProcessPoolExecutor(workers, context, initializer=_live_as_long_as, initargs=(lifeline,))
    try:
        yield pool
        pool.shutdown()
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _live_as_long_as(lifeline: Any) -> None:
    """The pipe closes when the parent cancels, and also when it is killed."""

    def watch() -> None:
        try:
            lifeline.recv()
        finally:
            os._exit(1)

    prepare_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _unpacker() -> Callable[[bytes], bytes]:
    """A lambda is sent whole, and its task as bytes, so that the scheduler has nothing of this package to import."""
    return lambda task: pickle.dumps(pickle.loads(task)())


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    """A Dask client."""
    distributed = optional_package("distributed", "Running on a Dask scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: check the address, as in tcp://host:8786."
        ) from error
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True  # it logs tracebacks when it loses its scheduler
    try:
        yield client
    finally:
        with suppress(Exception):  # Dask has no one error for a scheduler that is gone
            client.close(timeout=_CLOSE_SECONDS)
        log.disabled = was_disabled


def _watching_workers(client: Any, address: str, heartbeat: Callable[..., None]) -> Callable[[], None]:
    """The tasks are sent in any case, since an adaptive cluster starts its workers only then."""
    had_workers = True

    def watching() -> None:
        nonlocal had_workers
        try:
            workers = client.nthreads()
        except Exception as error:
            raise InputError(
                f"The Dask scheduler at {address} has ended: run the same command again to resume."
            ) from error
        waiting = "" if workers else f"Waiting for workers at {address}"
        if waiting and had_workers:  # for those who see no progress bar
            logging.getLogger("cmrep").warning("%s: start some, or interrupt and run without the scheduler.", waiting)
        had_workers = not waiting
        if waiting:
            heartbeat(waiting)
        else:
            heartbeat()

    return watching
