"""Running tasks through joblib, on one thread each, with optional checkpoints."""

from __future__ import annotations

import hashlib
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from fscre._version import __version__
from fscre.core.errors import InputError
from fscre.core.memory import release_freed_memory
from fscre.core.settings import FitSettings
from fscre.methods.fitting import fit_protein
from fscre.methods.pools import make_pool
from fscre.methods.training import Training
from fscre.stability.tasks import Result, Task

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Checkpoints(Protocol):
    """Keeps finished results under a key."""

    def load(self, key: str) -> Result | None: ...
    def save(self, key: str, result: Result) -> None: ...


@dataclass(frozen=True)
class Execution:
    """How work is run. None of this changes a result."""

    n_jobs: int | None = None
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def __post_init__(self) -> None:
        if self.n_jobs is not None and not (isinstance(self.n_jobs, int | np.integer) and self.n_jobs):
            raise InputError(f"n_jobs (--jobs) must be a number of workers, or -1 for all cores, not {self.n_jobs!r}.")

    @property
    def n_workers(self) -> int:
        return joblib.effective_n_jobs(self.n_jobs)

    def map(
        self,
        work: Callable[[Item], Outcome],
        items: Iterable[Item],
        n_items: int,
        *,
        in_order: bool = True,
        in_threads: bool = False,
    ) -> Iterator[Outcome]:
        """`work` on each item. Items are made only as workers come free, which bounds the memory.

        Items that all refer to one large matrix go `in_threads`, since processes would each need a copy.
        """
        if n_items == 1 or self.n_workers == 1:
            return (_on_one_thread(work, item) for item in items)
        # Other backends run their workers elsewhere, and look after them themselves.
        backend = get_active_backend()[0]
        is_local = isinstance(backend, LokyBackend | MultiprocessingBackend)
        if not is_local and not backend.supports_return_generator:
            raise InputError(
                f"joblib's {type(backend).__name__} cannot hand over results as they finish, which fscre needs. "
                "Choose the backend 'loky', 'threading' or 'dask', or pass n_jobs=1."
            )
        set_up: dict[str, Any] = {"initializer": _follow_parent, "initargs": (os.getpid(),)} if is_local else {}
        if isinstance(backend, MultiprocessingBackend):  # nor can this one; loky is a pool of local processes too
            set_up["backend"] = "loky"
        if in_threads and is_local:
            set_up = {"backend": "threading"}
        return_as = "generator" if in_order else "generator_unordered"
        parallel = joblib.Parallel(self.n_workers, return_as=return_as, max_nbytes=None, batch_size=1, **set_up)
        return _outcomes(parallel, (joblib.delayed(_on_one_thread)(work, item) for item in items))

    def run(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], n_tasks: int, method: str, *, in_threads: bool
    ) -> Iterator[Result]:
        if self.n_workers > 1 and not in_threads:
            compile_kernels(method)
        if self.checkpoints is None:
            yield from self.map(work, tasks, n_tasks, in_threads=in_threads)
            return
        # A key is a digest of all that the task holds, so results of other data or settings are never mistaken for it.
        checkpoints = self.checkpoints
        keyed = ((_digest((__version__, task)), task) for task in tasks)
        pieces = (_Piece(place, key, work, task, checkpoints.load(key)) for place, (key, task) in enumerate(keyed))
        # A result is saved when it arrives, not when its turn comes: one slow worker must not hold up all saving.
        waiting, turn = {}, 0
        for place, key, result, is_new in self.map(
            _Piece.finish, pieces, n_tasks, in_order=False, in_threads=in_threads
        ):
            if is_new:
                checkpoints.save(key, result)
            waiting[place] = result
            while turn in waiting:
                yield waiting.pop(turn)
                turn += 1


class _Piece:
    def __init__(self, place: int, key: str, work: Callable[[Task], Result], task: Task, saved: Result | None) -> None:
        self.place, self.key, self.work, self.saved = place, key, work, saved
        self.task = task if saved is None else None

    def finish(self) -> tuple[int, str, Result, bool]:
        if self.task is None:
            assert self.saved is not None
            return self.place, self.key, self.saved, False
        return self.place, self.key, self.work(self.task), True


def _digest(content: Any) -> str:
    """Like `joblib.hash`, whose pickler is written in Python and slow on a task's thousands of small arrays."""
    digest = hashlib.sha1(usedforsecurity=False)
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # or equal contents would differ by which of their objects are shared
    pickler.dump(content)
    return digest.hexdigest()


def _outcomes(parallel: joblib.Parallel, calls: Iterable[Any]) -> Iterator[Any]:
    # Threads share one limit. Unless it is held before they start, the first to end an item lifts it under the others.
    with one_thread():
        outcomes = parallel(calls)
        try:
            for outcome in outcomes:
                yield outcome
                release_freed_memory()
        finally:
            # After an interruption or an error, joblib would advise on the results that went unused.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                outcomes.close()


def _follow_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does, since a killed parent cannot stop its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a process keeps its parent's id after the parent's death
        threading.Thread(target=watch, name="fscre-parent-watch", daemon=True).start()


@cache
def compile_kernels(method: str) -> None:
    """Fit a toy protein, so that kernels are compiled once, here, and workers find them on disk."""
    values = np.random.default_rng(0).normal(size=(20, 6)).astype(np.float32)
    values[0, 0] = 50
    pool, y = make_pool(values, 20, FitSettings(method=method))[0], values[:, 1].astype(np.float64)
    fit_protein(Training(pool, y, pool.rows[:0], lambda _: np.random.default_rng(0)), 2)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - its own BLAS must be loaded to be found

    return ThreadpoolController()


def one_thread() -> Any:
    """Limits BLAS, as a context. Its threads would not pay on matrices this small, and change how sums are rounded."""
    return _thread_pools().limit(limits=1)


def _on_one_thread(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    with one_thread():
        outcome = work(item)
    release_freed_memory()
    return outcome
