"""Fits that read their rows from Parquet: python benchmarks/streaming.py [part ...]

The parts are passes, sources and beyond_memory, which needs 35 GB in the temporary folder. The part
generated runs only on request, and needs 70 GB for its billion rows.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from tabulate import tabulate
from timing import in_own_process, measure, resident_megabytes
from workloads import CONTROLS, CUTOFF, DRAWS, formula, make_data, ours

import binsmodels as bm
from binsmodels.common import progress

ROWS_PER_FILE = 1_000_000
READERS = ("pandas", "a path", "pyarrow", "polars", "DuckDB", "Dask")
# The least of two uniform numbers has the density 2(1 − x), and the noise is uniform too.
GENERATED_ROWS = """
    SELECT x, w1, sin(6 * x) + 2 * x * x + 0.3 * w1 + (1 + x) * (4 * random() - 2) AS y
    FROM (SELECT x, x + 4 * random() - 2 AS w1
          FROM (SELECT least(random(), random()) AS x FROM range({nrows})))
"""


def open_folder(reader, folder):
    """Each library is imported only in the process that measures it."""
    if reader == "a path":
        return folder
    if reader == "polars":
        import polars

        return polars.scan_parquet(folder)
    if reader == "DuckDB":
        import duckdb

        return duckdb.read_parquet(f"{folder}/*.parquet")
    if reader == "pyarrow":
        import pyarrow.dataset

        return pyarrow.dataset.dataset(folder)
    if reader == "Dask":
        import dask.dataframe

        return dask.dataframe.read_parquet(folder)
    return pd.read_parquet(folder)


def write_folder(folder, nrows, ncontrols, rows_per_file=ROWS_PER_FILE):
    """The data of the other benchmarks, with only the columns of least squares."""
    folder.mkdir(exist_ok=True)
    for number in range(nrows // rows_per_file):
        rng = np.random.default_rng(number)
        x = rng.beta(2, 4, rows_per_file)
        controls = rng.standard_normal((ncontrols, len(x))) + x
        index = np.sin(6 * x) + 2 * x**2 + np.dot((0.3, -0.2, 0.1, 0.2, -0.1)[:ncontrols], controls)
        columns = dict(zip(CONTROLS, controls, strict=False))
        data = pd.DataFrame({"x": x, "y": index + (1 + x) * rng.standard_normal(len(x)), **columns})
        data.to_parquet(folder / f"{number:04}.parquet", use_dictionary=False)
    return sum(path.stat().st_size for path in folder.iterdir())


def count_passes(source, make_model, text, fit):
    with mock.patch.object(progress, "tick") as tick:
        result = make_model(text, source).fit(memory=0, **fit)
        if make_model is not bm.rdd:
            result.dots(), result.conf_band(draws=DRAWS)
    return tick.call_count


def passes(folder, _):
    make_data(10**6).to_parquet(folder / "rows.parquet")
    source, cutoff = open_folder("polars", folder), f"y ~ rd(x, {CUTOFF})"
    fits = {
        "least squares": (bm.ols, formula, {}),
        "with clusters": (bm.ols, formula, {"cluster": "cluster"}),
        "with absorbed effects": (bm.ols, lambda bins: formula(bins, " + absorb(firm)"), {}),
        "logit": (bm.logit, lambda bins: formula(bins, outcome="event"), {}),
        "Huber": (bm.rlm, formula, {}),
        "median": (bm.quantreg, formula, {}),
        "heat map": (bm.ols, lambda bins: f"y ~ bins(x, {bins}):bins(z, {bins})", {}),
    }
    for name, (make_model, text, fit) in fits.items():
        counts = [count_passes(source, make_model, text(bins), fit) for bins in (20, None)]
        yield {"fit": name, "given": counts[0], "selected": counts[1]}
    counts = [count_passes(source, bm.rdd, cutoff, {"bandwidth": h}) for h in (0.1, "cct")]
    yield {"fit": "discontinuity", "given": counts[0], "selected": counts[1]}


def _measure_source(reader, preset, folder):
    run = ours(formula(None), preset)()
    run(open_folder(reader, folder / "small"))
    return measure(lambda _: run(open_folder(reader, folder / preset)), None)


def sources(folder, _):
    write_folder(folder / "small", 5_000, 5, 5_000)
    for preset, nrows in (("ols", 10**7), ("quantreg", 2 * 10**6)):
        write_folder(folder / preset, nrows, 5)
        found = [in_own_process(_measure_source, reader, preset, folder) for reader in READERS]
        for reader, own in zip(READERS, found, strict=True):
            yield {
                "fit": f"{preset}, {nrows:,} rows",
                "source": reader,
                "time": f"{own.seconds:.1f} s",
                "over pandas": f"{own.seconds / found[0].seconds:.2f}",
                "memory": f"{own.megabytes:,.0f} MB",
            }


def _fit_large(source, controls, their_mean):
    start = time.perf_counter()
    result = bm.ols(f"y ~ bins(x) + {controls}", source).fit(progress=True)
    result.dots()
    band = result.conf_band(draws=DRAWS).frame
    truth = np.sin(6 * band["x"]) + 2 * band["x"] ** 2 + their_mean
    return {
        "rows": f"{result.nobs:,}",
        "bins": result.nbins,
        "time": f"{time.perf_counter() - start:.0f} s",
        "peak of the process": f"{resident_megabytes('VmHWM'):,.0f} MB",
        "band covers": truth.between(band["lower"], band["upper"]).all(),
    }


def _fit_folder(reader, folder):
    return _fit_large(open_folder(reader, folder), "w1 + w2", (0.3 - 0.2) / 3)


def beyond_memory(folder, arguments):
    size = write_folder(folder, int(arguments.rows or 3e8), 2)
    for reader in arguments.readers:
        found = in_own_process(_fit_folder, reader, folder)
        yield {"source": reader, "files": f"{size / 1e9:.1f} GB", **found}


def _fit_generated(nrows):
    import duckdb

    return _fit_large(duckdb.sql(GENERATED_ROWS.format(nrows=nrows)), "w1", 0.3 / 3)


def generated(_, arguments):
    yield in_own_process(_fit_generated, int(arguments.rows or 1e9))


PARTS = {part.__name__: part for part in (passes, sources, beyond_memory, generated)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS)[:-1])
    parser.add_argument("--rows", type=float)
    parser.add_argument("--readers", nargs="+", default=["pyarrow"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as temporary:
            rows = list(PARTS[name](Path(temporary), arguments))
        print(tabulate(rows, "keys", "github", disable_numparse=True), end="\n\n", flush=True)
