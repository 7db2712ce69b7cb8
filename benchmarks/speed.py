"""Time and memory beside the peers: python benchmarks/speed.py [--no-peers] [workload ...]

`--against FOLDER` also times the package in another checkout, whose extension must be built.
"""

import argparse
import sys

from tabulate import tabulate
from timing import Measurement, in_own_process, measure, quietly
from workloads import WORKLOADS, make_data

# A small fit comes first, so that no import is timed.
WARM_UP_ROWS = 2_000


def measure_side(name: str, side: str, scale: float = 1, checkout: str = "") -> Measurement:
    """The sides are ours, the peer, and ours without the compiled loops."""
    workload = WORKLOADS[name]
    if checkout:
        sys.path.insert(0, checkout)
    if side == "numpy":
        from binsmodels.loops import inner

        inner.compiled = None
    run = (workload.peer if side == "peer" else workload.ours)()
    with quietly():
        run(make_data(WARM_UP_ROWS))
    return measure(run, make_data(round(scale * workload.nrows)))


def compare(name: str, with_peer: bool, checkout: str) -> dict[str, str]:
    workload, ours = WORKLOADS[name], in_own_process(measure_side, name, "ours")
    row = {
        "workload": f"n = {workload.nrows:,}, {workload.description}",
        "ours": f"{ours.seconds:.4f} s, {ours.megabytes:,.0f} MB",
    }
    if checkout:
        other = in_own_process(measure_side, name, "ours", 1, checkout)
        row["other checkout"] = f"{other.seconds:.4f} s, {other.megabytes:,.0f} MB"
    if not name.startswith("rd-"):
        plain = in_own_process(measure_side, name, "numpy")
        row["without a compiler"] = f"{plain.seconds:.3f} s"
    if with_peer and workload.peer is not None:
        peer = in_own_process(measure_side, name, "peer")
        row |= {
            "peer": f"{workload.peer_name}: {peer.seconds:.4f} s, {peer.megabytes:,.0f} MB",
            "faster": f"{peer.seconds / ours.seconds:,.1f}×",
            "less memory": f"{peer.megabytes / ours.megabytes:.1f}×",
        }
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--against", default="")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.workloads:
        rows.append(compare(name, not arguments.no_peers, arguments.against))
        print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
    print(tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True))
