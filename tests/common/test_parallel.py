"""Fits in several threads give what they give one after another, and leave the process alone."""

import os
import sys
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import binsmodels as bm
from binsmodels import errors
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import one_blas_thread, thread_count
from tests.helpers import clustered, simulate, succeeds_in_fork

DATA = simulate(4_200)
JOBS = [
    lambda: bm.ols("y ~ bins(x) + w + I(2 * w) + C(g)", DATA).fit().conf_band(draws=200).frame,
    lambda: bm.logit("I(y > 0) ~ bins(x, 5) + bs(w, df=4):g", DATA).fit(**clustered("firm")).dots(),
    lambda: bm.ols("y ~ bins(x, 4) + center(w)*g", DATA, by="copies", engine="patsy").fit().dots(),
    lambda: bm.rdd("y ~ rd(x, 0.4)", DATA).fit().dots(nbins=5),
]


def blas_threads():
    return [own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"]


@pytest.mark.slow
def test_concurrent_fits():
    interval = sys.getswitchinterval()
    with warnings.catch_warnings(record=True, action="always") as caught:
        # The collector may close, at any time, a file or a socket that an earlier test left.
        warnings.simplefilter("ignore", ResourceWarning)
        serial = [job() for job in JOBS]
        messages = [str(warning.message) for warning in caught]
        before = list(warnings.filters), blas_threads()
        sys.setswitchinterval(1e-5)
        try:
            with ThreadPoolExecutor(4) as pool:
                found = list(pool.map(lambda job: job(), JOBS * 4))
        finally:
            sys.setswitchinterval(interval)
        assert (warnings.filters, blas_threads()) == before
    assert messages and sorted(str(warning.message) for warning in caught) == sorted(messages * 5)
    for frame, expected in zip(found, serial * 4, strict=True):
        pd.testing.assert_frame_equal(frame, expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::binsmodels.BinsWarning")
def test_the_filters_are_swapped_only_under_the_lock(monkeypatch):
    """The test above meets such a swap only when two threads happen to overlap in it."""
    unlocked, enter = set(), warnings.catch_warnings.__enter__

    def watched(swap):
        if not errors._FILTERS._is_owned():
            ours = [own for own in traceback.extract_stack() if errors._PACKAGE in own.filename]
            unlocked.update(f"{own.filename}:{own.lineno}" for own in ours[-1:])
        return enter(swap)

    for is_watched in (False, True):
        # The first round imports what the fits need.
        if is_watched:
            monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
        for job in JOBS:
            job()
    assert not unlocked, "Put these lines under swapping_filters()."


def test_limits_that_overlap():
    entered, may_leave = Event(), Event()

    def other_fit():
        with one_blas_thread():
            entered.set()
            may_leave.wait(60)

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before, usual = blas_threads(), thread_count(10**6)
        with one_blas_thread():
            other = pool.submit(other_fit)
            assert entered.wait(60)
            assert thread_count(10**6) == usual
        may_leave.set()
        other.result()
        assert blas_threads() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_child_that_is_forked_while_another_thread_computes():
    entered, may_leave = Event(), Event()

    class Result:
        def __init__(self, waits):
            self.waits = waits

        @cached_property
        def value(self):
            entered.set()
            return self.waits and may_leave.wait()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: Result(waits=True).value)
        try:
            assert entered.wait(60) and succeeds_in_fork(lambda: Result(False).value)
        finally:
            may_leave.set()
