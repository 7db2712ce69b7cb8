"""A lock that a forked child finds open."""

import os
import threading
from contextlib import AbstractContextManager


class ProcessLock:
    """A reentrant lock for each process.

    A child inherits a plain lock as it was, but not the thread that would release it.
    """

    def __init__(self) -> None:
        self._locks: dict[int, AbstractContextManager] = {}

    def held(self) -> AbstractContextManager:
        return self._locks.setdefault(os.getpid(), threading.RLock())
