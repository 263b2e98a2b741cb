"""The one style of all figures, and how a figure is saved with its data."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskbook._atomic import write_atomically
from riskbook.workbook import text
from riskbook.workbook.tables import label
from riskbook.workbook.verdicts import COLOURS

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
MARKERS = {"match": "o", "close": "s", "explained": "^", "differs": "X", "not comparable": "D"}
STYLE = {
    "axes.prop_cycle": f"cycler(color={PALETTE})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#E8E8E8",
    "figure.figsize": (7.5, 3.6),
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "date.converter": "concise",
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a series may be named with dollar signs; use Unicode for symbols
}


def use_style() -> None:
    """Apply the workbook's style to the figures that follow."""
    plt.close(plt.figure())  # the notebook backend sets its own sizes when it starts
    plt.style.use(STYLE)


def save(figure: Figure, data: pd.DataFrame, stem: Path) -> bytes:
    """Write the PNG, the PDF and the plotted data, and return the PNG."""
    pictures = {}
    for suffix, stamp in (("png", None), ("pdf", {"CreationDate": None})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=160, metadata=stamp)
        figure.set_layout_engine("none")  # laid out once, the second format is quicker
        pictures[suffix] = buffer.getvalue()
        write_atomically(stem.with_name(f"{stem.name}.{suffix}"), pictures[suffix])
    plt.close(figure)
    if not (isinstance(data.index, pd.RangeIndex) and data.index.name is None):
        data = data.reset_index(allow_duplicates=True)
    rows = (
        [label(value) if isinstance(value, pd.Timestamp) else value for value in row]
        for row in data.itertuples(index=False, name=None)
    )
    write_atomically(
        stem.with_name(f"{stem.name}.csv"), text.csv_text([map(label, data.columns), *rows])
    )
    return pictures["png"]


def ours_against_printed(groups: dict[str, pd.DataFrame]) -> Figure:
    """A scatter for each group of scored cells. A cell that reproduces lies on the diagonal."""
    columns = min(len(groups), 3 if len(groups) != 4 else 2)
    rows = -(-len(groups) // columns)
    size = (min(3.9 * columns, 7.5), (3.3 if columns < 3 else 2.6) * rows + 0.3)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False)
    legend = {}
    for axes, (title, cells) in zip(grid.flat, groups.items(), strict=False):
        for verdict, marker in MARKERS.items():
            chosen = cells[cells["verdict"] == verdict]
            if len(chosen):
                style = {"marker": marker, "color": COLOURS[verdict], "alpha": 0.75, "lw": 0}
                legend[verdict] = axes.scatter(chosen["published"], chosen["ours"], 16, **style)
        middle = cells["published"].median() if len(cells) else 0
        axes.axline((middle, middle), slope=1, color="#666666", lw=0.7, zorder=0.9)
        axes.set(title=title, xlabel="Printed", ylabel="Ours")
    for axes in grid.flat[len(groups) :]:
        axes.set_visible(False)
    shown = [verdict for verdict in MARKERS if verdict in legend]
    if shown:
        figure.legend([legend[v] for v in shown], shown, loc="outside lower center", ncols=5)
    return figure


def scorecard(cells: pd.DataFrame, authors: Mapping[str, str]) -> Figure:
    """A scatter for each paper of a scorecard, and last the share of each verdict."""
    rows = len(authors) // 3 + 1
    figure, grid = plt.subplots(rows, 3, figsize=(8.4, 2.85 * rows + 0.3), squeeze=False)
    names = {paper: re.sub(",.*", " et al.", names) for paper, names in authors.items()}
    for axes, paper in zip(grid.flat, authors, strict=False):
        own = cells[cells["paper"] == paper]
        axes.set_title(names[paper], loc="left", fontweight="bold")
        axes.set_title(f"{len(own):,} cells", loc="right", fontsize=8, color="#555555")
        _scatter_all_sizes(axes, own[own["ours"].abs() < math.inf])
    for axes in grid.flat[len(authors) :]:
        axes.set_visible(False)
    _verdict_bars(grid.flat[len(authors)], cells, names)
    counts = cells["verdict"].value_counts()
    keys = {
        f"{verdict} ({counts[verdict]:,})": Line2D(
            [], [], ls="", marker=MARKERS.get(verdict, "s"), ms=7, mew=0, color=colour
        )
        for verdict, colour in COLOURS.items()
        if verdict in counts
    }
    spacing = {"handletextpad": 0.1, "columnspacing": 1.2}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, **spacing)
    return figure


def _scatter_all_sizes(axes: Axes, cells: pd.DataFrame) -> None:
    """On axes that are logarithmic away from zero, as p-values share them with percentages."""
    if cells.empty:
        axes.text(0.5, 0.5, "not run", ha="center", color="#555555", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    sizes = cells["published"].abs()
    sizes = sizes[sizes > 0] if sizes.any() else sizes + 1
    smallest = math.floor(math.log10(sizes.quantile(0.15)))
    largest = math.ceil(math.log10(sizes.max()))
    linear = 10.0**smallest
    low, high = min(1.8 * cells["published"].min(), -0.4 * linear), 1.8 * sizes.max()
    crowded = largest - smallest > (2 if low < -10 * linear else 4)
    powers = [10.0**k for k in range(smallest + crowded, largest + 1) if not (crowded and k % 2)]
    ticks = [t for t in (*(-p for p in powers), 0, *powers) if low <= t <= high]
    for set_scale, axis in ((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis)):
        set_scale("symlog", linthresh=linear, linscale=0.7)
        axis.set_ticks(ticks, [f"{tick:,g}".replace("-", "−") for tick in ticks], fontsize=8)
    axes.minorticks_off()
    axes.plot([low, high], [low, high], color="#666666", lw=0.6, zorder=0.9)
    # What does not reproduce is drawn last, and what is off the scale is drawn on its edge.
    for verdict in ("not comparable", "match", "close", "explained", "differs"):
        chosen = cells[cells["verdict"] == verdict]
        points = chosen["published"], chosen["ours"].clip(low, high)
        marker, colour = MARKERS[verdict], COLOURS[verdict]
        axes.scatter(*points, s=13, marker=marker, color=colour, alpha=0.75, lw=0, clip_on=False)
    axes.set(xlim=(low, high), ylim=(low, high), xlabel="Printed", ylabel="Ours")


def _verdict_bars(axes: Axes, cells: pd.DataFrame, names: Mapping[str, str]) -> None:
    axes.set_visible(True)
    axes.set_title("Share of cells", loc="left", fontweight="bold")
    for row, (paper, name) in enumerate(names.items()):
        shares = 100 * cells.loc[cells["paper"] == paper, "verdict"].value_counts(normalize=True)
        shares = shares.reindex(list(COLOURS), fill_value=0)
        left = shares.cumsum() - shares
        axes.barh(-row, shares, 0.42, left=left, color=list(COLOURS.values()))
        axes.text(0, 0.3 - row, name, fontsize=8)
        if shares["not run"] < 100:
            agree = f"{shares['match'] + shares['close']:.0f}%"
            axes.text(100, 0.3 - row, agree, fontsize=8, ha="right", fontweight="bold")
    axes.set(xlim=(0, 100), ylim=(0.6 - len(names), 0.65), yticks=[])
    axes.set_xlabel("Per cent; in bold, match or close")
    axes.tick_params(labelsize=8)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
