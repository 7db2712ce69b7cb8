"""Fits in several threads give what they give one after another, and leave the process alone."""

import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import binsmodels as bm
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import one_blas_thread, thread_count
from tests.helpers import clustered, simulate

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


def test_limits_that_overlap():
    entered, may_leave = Event(), Event()

    def other_fit():
        with one_blas_thread():
            entered.set()
            may_leave.wait(10)

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before, usual = blas_threads(), thread_count(10**6)
        with one_blas_thread():
            other = pool.submit(other_fit)
            entered.wait(10)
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
            return self.waits and may_leave.wait(30)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: Result(waits=True).value)
        entered.wait(10)
        child = multiprocessing.get_context("fork").Process(target=lambda: Result(False).value)
        child.start()
        child.join(20)
        code = child.exitcode
        child.kill()
        may_leave.set()
    assert code == 0
