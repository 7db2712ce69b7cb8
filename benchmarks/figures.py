"""The manual's figures of simulations. python benchmarks/figures.py draws the one of two bands."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from designs import DESIGNS

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
BLUE, RED = "#0072B2", "#D55E00"


def save(figure, name):
    figure.savefig(FOLDER / name, dpi=100, metadata={"Software": None})


def draw_coverage(tables):
    """A panel for each kind of data, from the tables that coverage_bands.py prints."""
    heights = [len(table) for table in tables.values()]
    figure, panels = plt.subplots(
        len(tables), figsize=(8, 9), sharex=True, height_ratios=heights, layout="constrained"
    )
    for ax, (kind, table) in zip(panels, tables.items(), strict=True):
        papers, ours = (table[name].str[:-1].astype(float) for name in ("asymptotic", "calibrated"))
        ax.axvline(95, color="0.4", linewidth=0.8, linestyle="--")
        ax.hlines(table.index, papers, ours, color="0.8")
        ax.plot(papers, table.index, "s", color=RED, fillstyle="none", label="asymptotic")
        ax.plot(ours, table.index, "o", color=BLUE, label="calibrated, the default")
        ax.set(ylim=(len(table) - 0.3, -0.7), xlim=(-2, 102))
        ax.set_title(f"{kind} data", loc="left")
        ax.tick_params(axis="y", length=0, labelsize=9)
        labels = [f"{share:.1f}" for share in ours]
        ax.secondary_yaxis("right").set_ticks(range(len(table)), labels, color=BLUE, size=9)
    panels[0].legend(loc="upper left")
    panels[-1].set_xlabel("samples in which the 95% band covers the whole curve, %")
    save(figure, "coverage.png")


def draw_two_bands():
    """Both bands on one sample with a skewed outcome, with marks where they miss the true curve."""
    draw = DESIGNS["spending"](np.random.default_rng(0))
    figure, panels = plt.subplots(ncols=2, figsize=(9, 4), sharey=True, layout="constrained")
    for ax, inference in zip(panels, ("asymptotic", "calibrated"), strict=True):
        result = draw.fit(inference)
        result.plot(ax=ax, title=f'inference="{inference}"')
        band = result.conf_band().frame
        truth = draw.truth(band["x"])
        ax.plot(band["x"], truth, color="black", linewidth=1, label="true curve")
        missed = truth.mask(truth.between(band["lower"], band["upper"]))
        if missed.notna().any():
            ax.plot(band["x"], missed, color=RED, linewidth=4, label="outside the band")
        ax.get_legend().remove()
        ax.label_outer()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, "calibration.png")


if __name__ == "__main__":
    draw_two_bands()
