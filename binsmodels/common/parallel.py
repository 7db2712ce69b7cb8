"""Run a function over chunks on several threads, and add up its results.

`add` and `PairwiseTotal` combine the results. `thread_each` and `thread_reduce` run the function,
with BLAS limited to one thread meanwhile.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from binsmodels.common.arrays import Floats, row_slices

Item = TypeVar("Item")
Result = TypeVar("Result")
Combine = Callable[[Result, Result], Result]

# Below this many rows a thread, starting it costs more than it saves.
_ROWS_PER_THREAD = 40_000
# So many cells of a matrix are about as much work as a row of data.
_CELLS_PER_ROW = 5
# And so are so many multiplications within a product of matrices.
_PRODUCTS_PER_ROW = 50
# The passes are bound by memory and by the interpreter lock well before this many.
_MOST_THREADS = 8
# On so few rows BLAS starts no threads, and telling it not to would cost a tenth of a fit.
_FEW_ROWS = 4_000
# Below so many coefficients, waking the threads of BLAS takes longer than its work.
_LARGE_MATRIX = 1_000

# While the main thread limits BLAS, this holds the number of threads that the user allows it.
_allowed_before: list[int] = []


def add(left: Any, right: Any) -> Any:
    """Add two results of a pass: numbers, arrays, or tuples of them. Lists are joined."""
    if isinstance(left, tuple):
        return tuple(add(a, b) for a, b in zip(left, right, strict=True))
    return left + right


class PairwiseTotal(Generic[Result]):
    """Pairwise summation of results that arrive one at a time, for any `combine`.

    It computes ((r₁ + r₂) + (r₃ + r₄)) + ..., and holds about log₂ n partial sums. The rounding
    error is at most about ε·log₂(n)·Σ|rᵢ|, where a running sum has n in place of log₂ n. See
    Higham, "The Accuracy of Floating Point Summation".
    """

    def __init__(self, combine: Combine[Result]) -> None:
        self._combine, self._count = combine, 0
        self._pending: list[Result] = []

    def add(self, result: Result) -> None:
        self._count = count = self._count + 1
        while count % 2 == 0:
            result, count = self._combine(self._pending.pop(), result), count // 2
        self._pending.append(result)

    @property
    def is_empty(self) -> bool:
        return not self._pending

    def value(self) -> Result:
        """The combination of all results. There must be at least one."""
        total = self._pending.pop()
        while self._pending:
            total = self._combine(self._pending.pop(), total)
        return total


def thread_count(nrows: int) -> int:
    """How many threads to use on so many rows. It follows any limit set on BLAS threads."""
    if nrows < 2 * _ROWS_PER_THREAD:
        return 1
    allowed = _allowed_before[:1] or [_blas_threads()]
    return min(*allowed, nrows // _ROWS_PER_THREAD, _MOST_THREADS)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to the calling thread.

    Our products are too thin to gain from more, and on a busy machine its threads wait for each
    other so long that a run of small products takes tens of times longer.

    The limit is one for the whole process, and two threads that each put back what they found can
    leave it set. So only the main thread sets it.
    """
    if _allowed_before or threading.current_thread() is not threading.main_thread():
        yield
        return
    threaded = [(own, count) for own in _blas().lib_controllers if (count := own.num_threads) > 1]
    _allowed_before.append(_blas_threads())
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)
        _allowed_before.clear()


def blas_threads_for(ncoefficients: int) -> AbstractContextManager:
    """One thread for BLAS, unless the matrices are large.

    Once woken, its threads spin for a tenth of a second, on the cores that the next pass needs.
    """
    return one_blas_thread() if ncoefficients < _LARGE_MATRIX else nullcontext()


def thread_each(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    consume: Callable[[Result], Any],
    nrows: int = sys.maxsize,
    most_threads: int = _MOST_THREADS,
) -> None:
    """Hand the function's value on each item to `consume`, in order and in the calling thread.

    Items are drawn only as threads come free, so few of them are alive at once.
    """
    threads = min(thread_count(nrows), most_threads)
    with nullcontext() if nrows < _FEW_ROWS else one_blas_thread():
        if threads <= 1:
            for item in items:
                consume(function(item))
            return
        pool, running = _pool(threads, os.getpid()), deque[Future]()
        try:
            for item in items:
                # Each task gets the caller's context, which holds NumPy's handling of float errors.
                running.append(pool.submit(copy_context().run, function, item))
                if len(running) > threads:
                    consume(running.popleft().result())
            while running:
                consume(running.popleft().result())
        finally:
            for task in running:
                task.cancel()


def thread_reduce(
    function: Callable[[Item], Result], items: Sequence[Item], combine: Combine[Result], nrows: int
) -> Result:
    """Apply a function to each item on threads, and combine the results pairwise, in order."""
    total = PairwiseTotal(combine)
    thread_each(function, items, total.add, nrows, len(items))
    return total.value()


def sum_over_slices(function: Callable[[slice], Result], nrows: int, ncolumns: int) -> Result:
    """The sum of a function's values on the `row_slices` of a tall matrix, found on threads."""
    slices = list(row_slices(nrows, ncolumns))
    return thread_reduce(function, slices, add, nrows * ncolumns // _CELLS_PER_ROW)


def threaded_product(left: Floats, right: Floats) -> Floats:
    """``left @ right`` on our own threads, which do not spin afterwards as those of BLAS do."""
    work = left.size * right.shape[1] // _PRODUCTS_PER_ROW
    out, step = np.empty((len(left), right.shape[1])), max(-(-len(left) // thread_count(work)), 1)

    def fill(start: int) -> None:
        np.matmul(left[start : start + step], right, out=out[start : start + step])

    thread_each(fill, range(0, len(left), step), lambda _: None, work)
    return out


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A cached pool, since new threads start with cold memory. Each forked process has its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="binsmodels")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    counts = [own.num_threads for own in _blas().lib_controllers]
    return min(counts) if counts else os.cpu_count() or 1
