"""Run NumPy work on several cores."""

import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many rows a thread, starting it costs more than it saves.
_ROWS_PER_THREAD = 100_000
# The passes are bound by memory and by the interpreter lock well before this many.
_MOST_THREADS = 8
# On so few rows BLAS starts no threads, and telling it not to would cost a tenth of a fit.
_FEW_ROWS = 4_000


def thread_count(nrows: int) -> int:
    """How many threads to use on so many rows. It follows any limit set on BLAS threads."""
    if nrows < 2 * _ROWS_PER_THREAD:
        return 1
    allowed = [library["num_threads"] for library in _blas().info()] or [os.cpu_count() or 1]
    return min(*allowed, nrows // _ROWS_PER_THREAD, _MOST_THREADS)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to the calling thread.

    Our products are too thin to gain from more, and on a busy machine its threads wait for each
    other so long that a run of small products takes tens of times longer.
    """
    with _blas().limit(limits=1):
        yield


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], nrows: int
) -> list[Result]:
    """Apply the function to each item, keeping their order. Together they cover so many rows."""
    if nrows < _FEW_ROWS:
        return [function(item) for item in items]
    threads = thread_count(nrows)
    with one_blas_thread():
        if threads <= 1:
            return [function(item) for item in items]
        # Each task gets the caller's context, which holds NumPy's handling of float errors.
        tasks = [partial(copy_context().run, function, item) for item in items]
        return list(_pool(threads, os.getpid()).map(operator.call, tasks))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept, since new ones start with cold memory. A forked process needs its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="binsmodels")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
