"""Running work through joblib, with BLAS on one thread, and with optional checkpoints."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from fscre.core.checkpoints import Arrays, Checkpoints, key_of
from fscre.core.errors import InputError
from fscre.core.memory import release_freed_memory

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SECONDS_BETWEEN_PARENT_CHECKS = 0.5


@dataclass(frozen=True, eq=False)
class SharedData:
    """Large data that many tasks are cut from. Each task is then given as an outline, which says what it needs."""

    data: Any
    cut: Callable[[Any, Any], Any]  # from an outline and the data to a task
    n_bytes: int

    def __sizeof__(self) -> int:
        """Dask goes by this size to send an argument to a worker once, and not with every call."""
        return self.n_bytes

    def task(self, outline: Any) -> Any:
        return self.cut(outline, self.data)


@dataclass(frozen=True)
class Execution:
    """How work is run. None of this changes a result."""

    n_jobs: int | None = None
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def __post_init__(self) -> None:
        if self.n_jobs is None:
            return
        if not isinstance(self.n_jobs, int | np.integer) or self.n_jobs == 0:
            raise InputError(f"n_jobs (--jobs) must be a number of workers, or -1 for all cores, not {self.n_jobs!r}.")

    @property
    def n_workers(self) -> int:
        return joblib.effective_n_jobs(self.n_jobs)

    def map(
        self,
        work: Callable[..., Outcome],
        items: Iterable[Item],
        n_items: int,
        *common: Any,
        in_order: bool = True,
        in_threads: bool = False,
    ) -> Iterator[Outcome]:
        """Yield `work(item, *common)` for each item. Items are made as workers come free, which bounds the memory.

        Items that all refer to one large matrix go `in_threads`, since processes would each need a copy.
        """
        if n_items == 1 or self.n_workers == 1:
            return (_on_one_thread(work, item, *common) for item in items)

        parallel = joblib.Parallel(
            self.n_workers,
            return_as="generator" if in_order else "generator_unordered",
            max_nbytes=None,
            batch_size=1,
            **_backend_options(in_threads=in_threads),
        )
        calls = (joblib.delayed(_on_one_thread)(work, item, *common) for item in items)
        return _outcomes(parallel, calls)

    def run(
        self,
        work: Callable[..., Arrays],
        tasks: Iterable[Any],
        n_tasks: int,
        *,
        in_threads: bool,
        warm_up: Callable[[], None],
        shared: SharedData | None = None,
    ) -> Iterator[Arrays]:
        """Yield `work(task)` for each task in order, as `map` does, but skip the tasks that have a checkpoint.

        `warm_up` is called before worker processes start, to do once what each of them would otherwise repeat.
        With `shared` data, the `tasks` are outlines. A cluster's workers get the data once and cut the tasks out
        themselves. Local processes keep nothing between calls, and so get each task ready cut.
        """
        if self.n_workers > 1 and not in_threads:
            warm_up()

        common: tuple[SharedData, ...] = ()
        prepare = _as_it_is
        if shared is not None and _uses_local_processes():
            prepare = shared.task
        elif shared is not None:
            common = (shared,)
            work = partial(_cut_and_work, work)

        if self.checkpoints is None:
            yield from self.map(work, map(prepare, tasks), n_tasks, *common, in_threads=in_threads)
            return

        # A result is saved when it arrives, not when its turn comes: one slow worker must not hold up all saving.
        jobs = _jobs(tasks, prepare, self.checkpoints, data_key=None if shared is None else key_of(shared.data))
        arrivals = self.map(partial(_finish, work), jobs, n_tasks, *common, in_order=False, in_threads=in_threads)
        waiting: dict[int, Arrays] = {}
        next_position = 0
        for finished in arrivals:
            if finished.is_new:
                self.checkpoints.save(finished.key, finished.result)
            waiting[finished.position] = finished.result
            while next_position in waiting:
                yield waiting.pop(next_position)
                next_position += 1


class _Finished(NamedTuple):
    """The result of the task at `position`, which `is_new` unless it came from a checkpoint."""

    position: int
    key: str
    result: Arrays
    is_new: bool


@dataclass(frozen=True)
class _Pending(Generic[Item]):
    """A task that has no checkpoint yet."""

    position: int
    key: str
    task: Item


def _as_it_is(outline: Any) -> Any:
    return outline


def _cut_and_work(work: Callable[[Any], Arrays], outline: Any, shared: SharedData) -> Arrays:
    return work(shared.task(outline))


def _jobs(
    tasks: Iterable[Any], prepare: Callable[[Any], Item], checkpoints: Checkpoints, data_key: str | None
) -> Iterator[_Pending[Item] | _Finished]:
    """Yield each task as it goes to a worker, or its saved result in its place."""
    for position, task in enumerate(tasks):
        key = key_of((data_key, task))
        saved = checkpoints.load(key)
        if saved is None:
            yield _Pending(position, key, prepare(task))
        else:
            yield _Finished(position, key, saved, is_new=False)


def _finish(work: Callable[..., Arrays], job: _Pending[Item] | _Finished, *common: SharedData) -> _Finished:
    if isinstance(job, _Finished):
        return job
    return _Finished(job.position, job.key, work(job.task, *common), is_new=True)


def _uses_local_processes() -> bool:
    backend, _ = get_active_backend()
    return isinstance(backend, LokyBackend | MultiprocessingBackend)


def _backend_options(*, in_threads: bool) -> dict[str, Any]:
    """Return the arguments of `joblib.Parallel` that suit the backend that the user has chosen."""
    backend, _ = get_active_backend()
    if not _uses_local_processes():
        if not backend.supports_return_generator:
            raise InputError(
                f"joblib's {type(backend).__name__} cannot hand over results as they finish, which fscre needs. "
                "Choose the backend 'loky', 'threading' or 'dask', or pass n_jobs=1."
            )
        return {}  # such a backend looks after its workers itself

    if in_threads:
        return {"backend": "threading"}
    options: dict[str, Any] = {"initializer": _follow_parent, "initargs": (os.getpid(),)}
    if isinstance(backend, MultiprocessingBackend):
        # It cannot hand over results as they finish either, but loky is a pool of local processes too.
        options["backend"] = "loky"
    return options


def _outcomes(parallel: joblib.Parallel, calls: Iterable[Any]) -> Iterator[Any]:
    """Start the calls, and yield their outcomes."""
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


def _follow_parent(parent_id: int) -> None:
    """Make a worker leave Ctrl-C to its parent and end when that does, since a killed parent cannot stop it."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(_SECONDS_BETWEEN_PARENT_CHECKS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a process keeps its parent's id after the parent's death
        threading.Thread(target=watch, name="fscre-parent-watch", daemon=True).start()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - its own BLAS must be loaded to be found

    return ThreadpoolController()


def one_thread() -> Any:
    """Return a context in which BLAS has one thread.

    More would not pay on matrices this small, and would change how sums are rounded.
    """
    return _thread_pools().limit(limits=1)


def _on_one_thread(work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    with one_thread():
        outcome = work(*arguments)
    release_freed_memory()
    return outcome
