"""Time one call, and measure its memory, in a process of its own. Memory needs Linux."""

import contextlib
import ctypes
import gc
import io
import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Repeats stop after this many, or once they have taken this long.
MOST_REPEATS = 15
BUDGET_SECONDS = 8


@dataclass(frozen=True)
class Measurement:
    seconds: float
    """The median over the repeats."""
    megabytes: float
    """The peak resident memory of the first call, above the loaded data."""


def resident_megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1000


def _release_free_memory() -> None:
    """Hand freed pages back, so that the call cannot reuse them unseen."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        yield


def measure(run: Callable[[Any], Any], data: Any) -> Measurement:
    _release_free_memory()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, seconds, peaks = resident_megabytes("VmRSS"), [], []
    while len(seconds) < MOST_REPEATS and sum(seconds) < BUDGET_SECONDS:
        with quietly():
            start = time.perf_counter()
            run(data)
            seconds.append(time.perf_counter() - start)
        peaks.append(resident_megabytes("VmHWM") - before)
        gc.collect()
    return Measurement(statistics.median(seconds), peaks[0])


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
