"""Running blocks of replicates: here, in other processes or threads, or on a Dask cluster.

Each block has its own random stream, and how replicates are split into blocks depends only on
the problem. So one seed gives one result, wherever and in whatever order the blocks run.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

from ssfit._arguments import as_count, as_generator
from ssfit._findings import Finding, holding_back, once, warn
from ssfit._progress import working
from ssfit._types import Seed

Key = TypeVar("Key")
Result = TypeVar("Result")


def entropy_of(rng: Seed) -> int:
    """The one number from which all blocks' streams follow."""
    return int(as_generator(rng).integers(2**63))


def block_sizes(replicates: int, rows: int, rows_per_block: int) -> list[int]:
    """Nearly equal blocks, large enough to hide numpy's overhead and small enough for memory."""
    blocks = min(-(-replicates * rows // rows_per_block), replicates)
    return [(replicates + block) // blocks for block in range(blocks)]


def stream(entropy: int, *key: int) -> np.random.Generator:
    """The stream that ``SeedSequence(entropy).spawn`` would give the block with this key."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def run(
    tasks: Mapping[Key, Callable[[], Result]], workers: Any, progress: str | None
) -> Iterator[tuple[Key, Result]]:
    """Each task's key and result, as it finishes. `progress` labels a bar on the terminal."""
    if isinstance(workers, Executor):
        results = _on_executor(tasks, workers)
    elif hasattr(workers, "scheduler_info"):
        results = _on_dask(tasks, workers)
    elif workers != -1 and as_count(workers, "workers") == 1:
        results = (_call(key, task) for key, task in tasks.items())
    else:
        results = _on_joblib(tasks, int(workers))
    findings: list[Finding] = []
    with working(progress, len(tasks)) as advance:
        for key, result, found in results:
            findings += found
            yield key, result
            advance()
    warn(*once(findings))


def _call(key: Key, task: Callable[[], Result]) -> tuple[Key, Result, list[Finding]]:
    """A worker's warnings would be lost, so its findings go back with its result."""
    with np.errstate(all="ignore"), holding_back() as findings:
        return key, task(), findings


def _on_joblib(tasks: Mapping[Key, Callable[[], Result]], workers: int) -> Iterator[Any]:
    from joblib.parallel import Parallel, delayed, get_active_backend

    backend = get_active_backend()[0]
    # The "multiprocessing" backend returns nothing until all is done, so no block could be
    # recorded as it ends. joblib's default processes stand in for such a backend.
    instead = None if backend.supports_return_generator else "loky"
    pool = Parallel(workers, backend=instead, return_as="generator_unordered", batch_size=1)
    # Threads each need their own copy, as on an executor.
    threads = getattr(backend, "uses_threads", False)
    return pool(
        delayed(_call)(key, deepcopy(task) if threads else task) for key, task in tasks.items()
    )


def _on_executor(tasks: Mapping[Key, Callable[[], Result]], pool: Executor) -> Iterator[Any]:
    # A part may tabulate a curve as it goes, so each thread needs its own copy.
    futures = [pool.submit(_call, key, deepcopy(task)) for key, task in tasks.items()]
    try:
        for future in as_completed(futures):
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _on_dask(tasks: Mapping[Key, Callable[[], Result]], client: Any) -> Iterator[Any]:
    import distributed

    # The scheduler reruns whatever a lost worker held.
    futures = [client.submit(_call, key, task, pure=False) for key, task in tasks.items()]
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
    finally:
        client.cancel(futures)
