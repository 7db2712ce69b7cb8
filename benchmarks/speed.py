"""Time and memory beside the peers: python benchmarks/speed.py [--no-peers] [workload ...]"""

import argparse
import sys

from tabulate import tabulate
from timing import Measurement, in_own_process, measure
from workloads import WORKLOADS, argsort, make_data


def measure_side(name: str, side: str, scale: float = 1) -> Measurement:
    workload = WORKLOADS[name]
    load = argsort if side == "argsort" else getattr(workload, side)
    return measure(load(), make_data(round(scale * workload.nrows)))


def compare(name: str, with_peer: bool) -> dict[str, str]:
    workload = WORKLOADS[name]
    ours, floor = (in_own_process(measure_side, name, side) for side in ("ours", "argsort"))
    row = {
        "workload": f"n = {workload.nrows:,}, {workload.description}",
        "ours": f"{ours.seconds:.3f} s, {ours.megabytes:,.0f} MB",
        "argsorts": f"{ours.seconds / floor.seconds:.1f}",
    }
    if with_peer:
        peer = in_own_process(measure_side, name, "peer")
        row |= {
            "peer": f"{workload.peer_name}: {peer.seconds:.2f} s, {peer.megabytes:,.0f} MB",
            "faster": f"{peer.seconds / ours.seconds:,.1f}×",
            "target": f"{workload.target:.3g}×",
            "less memory": f"{peer.megabytes / ours.megabytes:.1f}×",
        }
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.workloads:
        rows.append(compare(name, not arguments.no_peers))
        print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
    print(tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True))
