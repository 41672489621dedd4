"""Doing the same work for many proteins of a cohort: in threads or processes, and with checkpoints."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import TypeVar

import joblib
import numpy as np

from fscre.core.checkpoints import Arrays, key_of
from fscre.core.execution import Execution, one_thread
from fscre.core.progress import progress_of

Outcome = TypeVar("Outcome")
Target = tuple[int, np.ndarray]  # a protein's position, and those of its own transcripts
Work = Callable[[int, np.ndarray], Arrays]  # gives one-dimensional arrays, which may differ between proteins

# A worker process gets this many proteins with each copy of the RNA.
_PROTEINS_PER_PROCESS = 500
# So many proteins share a checkpoint, and that is the most that a killed run loses of a worker's finished work.
_PROTEINS_PER_CHECKPOINT = 50
_LENGTHS = "lengths of "


def each_protein(
    work: Work, targets: Sequence[Target], execution: Execution, *, label: str, data_digest: str, is_rna_small: bool
) -> list[Arrays]:
    """Return `work(protein, own transcripts)` for each of the `targets`, in their order.

    The `label` names the work in the progress. With `data_digest`, it tells this work's checkpoints from any other's.
    """
    batches = _batches(targets, _PROTEINS_PER_CHECKPOINT)
    checkpoints = execution.checkpoints
    keys = [key_of((label, data_digest, batch)) for batch in batches]
    saved = [None if checkpoints is None else checkpoints.load(key) for key in keys]

    pending = [target for batch, packed in zip(batches, saved, strict=True) if packed is None for target in batch]
    is_bulk_proteome = is_rna_small and len(pending) > 2 * _PROTEINS_PER_PROCESS

    outcomes: list[Arrays] = []
    with one_thread(), progress_of(label, len(pending), "proteins", show=execution.progress) as advance:
        if is_bulk_proteome:
            new_outcomes = _in_processes(work, pending, execution)
        else:
            new_outcomes = in_threads(work, pending, execution)

        for batch, key, packed in zip(batches, keys, saved, strict=True):
            if packed is not None:
                outcomes += _unpacked(packed, len(batch))
                continue
            for outcome in islice(new_outcomes, len(batch)):
                outcomes.append(outcome)
                advance(1)
            if checkpoints is not None:
                checkpoints.save(key, _packed(outcomes[-len(batch) :]))
        next(new_outcomes, None)  # lets the workers end
    return outcomes


def _batches(targets: Sequence[Target], size: int) -> list[Sequence[Target]]:
    return [targets[start : start + size] for start in range(0, len(targets), size)]


def _in_processes(work: Work, targets: Sequence[Target], execution: Execution) -> Iterator[Arrays]:
    """Among few samples, threads would mostly wait for the interpreter, and a copy of the RNA is cheap."""
    batches = _batches(targets, _PROTEINS_PER_PROCESS)
    return chain.from_iterable(execution.map(partial(_work_on_batch, work), batches, len(batches)))


def _work_on_batch(work: Work, batch: Sequence[Target]) -> list[Arrays]:
    return [work(protein, own) for protein, own in batch]


def in_threads(work: Callable[..., Outcome], calls: Sequence[tuple], execution: Execution) -> Iterator[Outcome]:
    """Processes would each need a copy of all RNA, and the heavy parts release the interpreter's lock."""
    n_threads = min(execution.n_workers, joblib.cpu_count(), len(calls))
    if n_threads <= 1:
        yield from (work(*arguments) for arguments in calls)
        return
    # Some BLAS libraries keep their limit for each thread.
    with ThreadPoolExecutor(n_threads, initializer=one_thread) as pool:
        yield from pool.map(lambda arguments: work(*arguments), calls)


def _packed(outcomes: list[Arrays]) -> Arrays:
    """Join the proteins' arrays of each name, since a file of thousands of tiny arrays is slow to write."""
    packed = {}
    for name in dict.fromkeys(chain.from_iterable(outcomes)):
        packed[name] = np.concatenate([outcome[name] for outcome in outcomes if name in outcome])
        packed[_LENGTHS + name] = np.array([len(outcome.get(name, ())) for outcome in outcomes])
    return packed


def _unpacked(packed: Arrays, n_proteins: int) -> list[Arrays]:
    outcomes: list[Arrays] = [{} for _ in range(n_proteins)]
    for name, joined in packed.items():
        if name.startswith(_LENGTHS):
            continue
        ends = np.cumsum(packed[_LENGTHS + name])
        for outcome, part in zip(outcomes, np.split(joined, ends[:-1]), strict=True):
            outcome[name] = part
    return outcomes
