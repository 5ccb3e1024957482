"""The bounds of a sweep over a problem with noise, against the degree."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sosclosure.display import style
from sosclosure.display.escaping import plot_text
from sosclosure.display.heatmaps import cell_text, varying
from sosclosure.errors import InputError
from sosclosure.sweeps.columns import PARAMETER, column_named

# A bound of exactly 1 has no place on a logarithmic axis of the risk.
_LEAST_RISK = 1e-15


def has_bounds(table: Any) -> bool:
    return "probability" in table and "degree" in varying(table) and bool(table["probability"].notna().any())


def draw_bounds(ax: Axes | None, table: Any, x: str | None) -> Axes:
    """One line for each setting of the other axes. The scale is logarithmic in 1 - probability."""
    across = column_named(table, x or "degree", "x")
    rows = table.dropna(subset=[across, column_named(table, "probability", "table")])
    if not len(rows) or rows[across].dtype.kind not in "iuf":
        raise InputError(f"table: has no row with both a probability and a number for {across}")
    ax, others = ax or style.new_axes(), [name for name in varying(table) if name != across]
    groups = rows.groupby(others, dropna=False, sort=False) if others else [((), rows)]
    handles = []
    for n, (setting, group) in enumerate(groups):
        group = group.sort_values(across)
        places, risks = (
            group[across].to_numpy(float),
            np.maximum(1 - group["probability"].to_numpy(float), _LEAST_RISK),
        )
        words = (
            f"{name.removeprefix(PARAMETER)} = {cell_text(value)}"
            for name, value in zip(others, setting, strict=True)
        )
        look: style.Keywords = {"color": style.CYCLE[n % 6], "marker": style.MARKERS[n % 6]}
        handles += ax.plot(places, risks, label=" " + ", ".join(words), **look)
        hollow = (group["verdict"] != "proved").to_numpy()
        ax.plot(places[hollow], risks[hollow], linestyle="", markerfacecolor="white", **look)
    ax.set(
        yscale="log",
        xlabel=plot_text(across.removeprefix(PARAMETER)),
        ylabel="lower bound on the probability of safety",
    )
    low, high = ax.get_ylim()
    ticks = [10.0**k for k in range(int(np.floor(np.log10(low))), 1) if 10.0 ** (k - 1) <= high]
    ax.set_yticks(ticks, [f"{1 - risk:.15f}".rstrip("0").rstrip(".") for risk in ticks])
    ax.set_yticks([], minor=True)
    ax.set_ylim(min(max(ticks[-1], high), 1.3), min(ticks[0], low))
    if across == "degree":
        ax.set_xticks(sorted(set(rows[across].astype(int))))
    ax.grid(axis="y", linewidth=0.4)
    name = (
        str(table["problem"].iloc[0]) if "problem" in table and table["problem"].nunique() == 1 else "sweep"
    )
    hollow_text = "hollow: conditional, or below the probability asked for" * bool(
        (rows["verdict"] != "proved").any()
    )
    style.set_title(ax, name, "exact bounds", hollow_text)
    style.add_legend(ax, handles if others else [])
    return ax
