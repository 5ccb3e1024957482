"""Drawing sets: as areas in the plane, and as bars beside a line."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch

from sosclosure.algebra.intervals import Interval, box_formula
from sosclosure.algebra.rationals import rational
from sosclosure.algebra.sets import Formula, atoms, substitute
from sosclosure.display.pictures.scene import Region, Scene, Span, pieces
from sosclosure.display.style import Keywords
from sosclosure.simulation.floats import Floats
from sosclosure.simulation.sampling import Piece, points_at

_PLANE_GRID = 241
_LINE_GRID = 2001
# A piece with a smaller share of the grid would be lost, so it is drawn as points.
_THIN_SHARE = {1: 0.004, 2: 0.0006}
_THIN_POINTS = 400
LANE = 0.055


def grid(window: Mapping[str, Span]) -> Floats:
    """Points all over a window, with their coordinates along the last axis."""
    count = _LINE_GRID if len(window) == 1 else _PLANE_GRID
    return np.stack(np.meshgrid(*(np.linspace(*span, count) for span in window.values())), axis=-1)


def thin_points(formula: Formula, window: Mapping[str, Span]) -> list[Floats]:
    """Points of each isolated point, curve or sliver of a set, which a grid would miss."""
    names, rng = tuple(window), np.random.default_rng(0)
    frame = box_formula({name: Interval(*map(rational, span)) for name, span in window.items()})
    rows = grid(window).reshape(-1, len(names))
    size = np.array([high - low for low, high in window.values()])
    found = []
    for piece in pieces(formula, names):
        near = rows[((rows >= piece.low) & (rows <= piece.high)).all(axis=1)]
        if (piece.slacks(near) > 0).all(axis=1).sum() >= _THIN_SHARE[len(names)] * len(rows):
            continue
        framed = Piece([*piece.atoms, *atoms(frame)], names)
        if any(side.is_empty for side in framed.box.values()):
            continue
        points = framed.sample(_THIN_POINTS, rng)
        if len(points):
            # One point for each small cell of the window, so that a speck becomes one marker.
            cells = np.round((points - points[0]) / size * 150)
            distinct = points[np.unique(cells, axis=0, return_index=True)[1]]
            found.append(distinct if len(distinct) <= 8 else points)
    return found


def draw_areas(ax: Axes, scene: Scene, *, faint: bool = False) -> list[Artist]:
    """The sets in the plane, and their legend entries. Faint ones let a background show through."""
    rows = grid(scene.window)
    points = points_at(scene.axes, rows)
    handles: list[Artist] = []
    for name, whole, look in scene.regions:
        formula = substitute(whole, scene.slicing)
        if name == scene.regions[-1].name and scene.fixed and not pieces(formula, scene.axes):
            name, formula = "extent of the initial set", scene.initial_outline
        # Where a set is undefined, the point is outside it.
        depth = np.nan_to_num(points.depth(formula), nan=-1, posinf=1, neginf=-1)
        depth = np.where((depth == 0) & ~points.holds(formula), -1, depth)
        opacity = (0.12 if look.hatch else 0.35) * look.filled * (not faint)
        fill: Keywords = {"facecolor": to_rgba(look.colour, opacity), "hatch": look.hatch}
        solid = bool((depth > 0).any())
        if solid:
            area = ax.contourf(rows[..., 0], rows[..., 1], depth, levels=[0, np.inf], colors="none")
            edge = to_rgba(look.colour, 0.45)
            ax.add_artist(PathPatch(area.get_paths()[0], edgecolor=edge, linewidth=0, zorder=1.2, **fill))
            area.remove()
        if solid and (depth < 0).any():
            outline: Keywords = {
                "colors": look.colour,
                "linewidths": 2.6 if look.hatch else 1.5,
                "linestyles": look.line,
            }
            ax.contour(rows[..., 0], rows[..., 1], depth, levels=[0], zorder=1.5, **outline)
        thin = thin_points(formula, scene.window)
        for group in thin:
            marker, size = (look.marker, 8) if len(group) <= 8 else (".", 4)
            ax.plot(*group.T, linestyle="", marker=marker, markersize=size, color=look.colour, zorder=4)
        if thin and not solid:
            handles.append(Line2D([], [], linestyle="", marker=look.marker, color=look.colour, label=name))
        else:
            missing = " (not in this slice)" if scene.fixed else " (not in view)"
            label = name + missing * (not solid)
            handles.append(Patch(edgecolor=look.colour, linestyle=look.line, label=label, **fill))
    return handles


def intervals(formula: Formula, name: str, span: Span) -> tuple[list[Span], list[float]]:
    """The stretches of a set on a line, and its points that are too small to be stretches."""
    rows = grid({name: span})
    stretches = [(rows[a, 0], rows[b, 0]) for a, b in spells(points_at([name], rows).holds(formula)) if b > a]
    return stretches, [x for group in thin_points(formula, {name: span}) for x in group[:, 0].tolist()]


def spells(holds: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each unbroken stretch of True."""
    changes = np.flatnonzero(np.diff(np.concatenate([[False], holds, [False]])))
    return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def draw_lanes(ax: Axes, lanes: Sequence[tuple[Region, list[Span], list[float]]]) -> None:
    """One named lane for each set, in room that this makes at the bottom of the axes."""
    if not lanes:
        return
    height = min(LANE, 0.45 / len(lanes))
    (bottom, top), (left, right) = ax.get_ylim(), ax.get_xlim()
    share = height * (len(lanes) + 0.3)
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
    ax.set_ylim(bottom - (top - bottom) * share / (1 - share), top)
    place: Keywords = {"transform": ax.get_xaxis_transform(), "zorder": 6}
    ax.axhspan(ax.get_ylim()[0], bottom, facecolor=ax.get_facecolor(), edgecolor="0.8", zorder=2.4)
    for row, ((name, _, look), stretches, points) in enumerate(reversed(lanes)):
        y = height * (row + 0.65)
        for low, high in stretches:
            ax.fill_between([low, high], y - height / 4, y + height / 4, color=look.colour, lw=0, **place)
        # Arrows say that the set goes on.
        for edge, marker in ((left, "<"), (right, ">")):
            if any(edge in stretch for stretch in stretches):
                ax.plot(edge, y, marker=marker, markersize=10, color=look.colour, clip_on=False, **place)
        ax.plot(points, [y] * len(points), linestyle="", marker=look.marker, color=look.colour, **place)
        ax.annotate(
            name,
            (1, y),
            (9, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            va="center",
            size="small",
        )
    ax.set_xlim(left, right)


def draw_line_sets(
    ax: Axes, scene: Scene, extra: Sequence[tuple[Region, list[Span], list[float]]] = ()
) -> None:
    """The sets of a system with one variable, which runs along the horizontal axis."""
    ((name, span),) = scene.window.items()
    lanes = [(region, *intervals(region.formula, name, span)) for region in scene.regions]
    draw_bands(ax, lanes, upright=True)
    draw_lanes(ax, [*lanes, *extra])


def draw_bands(ax: Axes, lanes: Sequence[tuple[Region, list[Span], list[float]]], *, upright: bool) -> None:
    """Pale bands, and lines at isolated points, across the whole axes."""
    band, line = (ax.axvspan, ax.axvline) if upright else (ax.axhspan, ax.axhline)
    for (_, _, look), stretches, points in lanes:
        for low, high in stretches:
            if look.filled:
                band(low, high, color=look.colour, alpha=0.13, linewidth=0, zorder=0)
        for point in points:
            line(point, color=look.colour, linewidth=1, linestyle="dotted", zorder=0.5)
