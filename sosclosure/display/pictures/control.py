"""Pictures of problems with inputs."""

import copy
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from sosclosure.check.control.rules import Defeat, answered, freed
from sosclosure.display import style
from sosclosure.display.escaping import plot_text
from sosclosure.display.pictures.scene import Scene
from sosclosure.results.controller import Controller
from sosclosure.simulation.floats import Points

_MOST_INPUTS = 6


def with_any_inputs(scene: Scene, proof: object) -> tuple[Scene, str]:
    """The scene with random inputs, from the losing state if there is one, and a line that says so."""
    problem, start, caption = copy.copy(scene.problem), scene.start, "the inputs are random"
    system = problem.system
    if isinstance(proof, Defeat) and start is None:
        system = replace(answered(system, proof.start, proof.replies), initial=system.initial)
        start = tuple(float(Points({}).value(proof.start[name])) for name in system.variables)
        caption += ", and runs start from the losing state"
    problem.system = freed(system)
    return replace(scene, problem=problem, start=start), caption


def draw_inputs(ax: Axes, scene: Scene, controller: Controller) -> None:
    """Along the scene's runs, with the most eventful in front."""
    values, handles = controller(scene.traces), []
    inputs = controller._problem.system.inputs[:_MOST_INPUTS]
    for n, each in enumerate(inputs if values.size else ()):
        colour, steps = style.CYCLE[n], np.arange(len(values))
        order = np.argsort(-np.nan_to_num(values[..., n].std(axis=0)), kind="stable")
        # Runs of a finite input would lie on top of each other.
        shown = values[:, order[: 1 if each.finite else None], n]
        lines = ax.step(steps, shown, where="post", color=colour, linewidth=0.8, alpha=0.45)
        lines[0].set(label=f" {plot_text(each.name)}", alpha=1, linewidth=1.3)
        handles.append(lines[0])
        for bound in () if each.finite else each.values:
            ax.axhline(float(Points({}).value(bound)), color=colour, linewidth=0.8, linestyle="dashed")
    if not all(each.finite for each in inputs):
        handles += ax.plot([], [], color=style.GREY, linewidth=0.8, linestyle="dashed", label="bounds")
    ax.set(xlabel="step", ylabel=plot_text(inputs[0].name) if len(inputs) == 1 else "value")
    style.set_title(ax, scene.problem.name, "input" + "s" * (len(inputs) > 1))
    style.add_legend(ax, handles)


def side_by_side() -> tuple[Axes, Axes]:
    first = style.new_axes(11, 5)
    figure = first.figure
    first.remove()
    return figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
