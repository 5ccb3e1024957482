"""Colours, figures and legends. No global setting of matplotlib is touched."""

import io
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from sosclosure.display.escaping import plot_text

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
INK, GREY = "#1A1A1A", "#777777"
CYCLE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
MARKERS = "osD^vP"

_MOST_LEGEND_ENTRIES = 15

# Keyword arguments for matplotlib.
Keywords = dict[str, Any]


class Look(NamedTuple):
    """Sets differ in hatching and marker too, so that colour is never the only cue."""

    colour: str
    hatch: str | None = None
    marker: str = "o"
    filled: bool = True
    line: Literal["solid", "dashed"] = "solid"


class _Picture(Figure):
    """A figure that a notebook shows once, without pyplot and its global state."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", metadata={"Software": None})
        return data.getvalue()


def new_axes(width: float = 6.8, height: float = 5.0) -> Axes:
    return _Picture(figsize=(width, height), layout="constrained").add_subplot()


def set_title(ax: Axes, name: str, subject: str, *details: str) -> None:
    """`subject` and `details` are already escaped."""
    ax.set_title("\n".join([f"{plot_text(name)}: {subject}", *filter(None, details)]), fontsize="medium")


def add_legend(ax: Axes, handles: Sequence[Artist]) -> None:
    """Below the axes, where it hides nothing."""
    shown = list(handles)[:_MOST_LEGEND_ENTRIES]
    if not shown:
        return
    longest = max(len(str(handle.get_label())) for handle in shown)
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    ax.legend(
        handles=shown,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -0.48, ax.figure.dpi_scale_trans),
        ncols=max(1, min(4, int(1.25 * inches / (0.5 + 0.06 * longest)))),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )
