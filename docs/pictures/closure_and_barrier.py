"""Draw the README's picture: python docs/pictures/closure_and_barrier.py"""

from pathlib import Path

from matplotlib.figure import Figure

import sosclosure as sc

problem = sc.example("interleaved")
assert sc.verify(problem, method="barrier", degree=4).outcome == "impossible"
barrier = sc.verify(problem, method="barrier", degree=5)
closure = sc.formulate(problem, degree=1).solve().result
assert barrier and closure

figure = Figure(figsize=(10, 3.3), layout="constrained")
left, right = figure.subplots(1, 2)
barrier.plot(ax=left, limits={"x": (0.8, 6.2)}, runs=0)
closure.plot(ax=right)
left.set(title="A barrier needs degree 5", ylabel="B(x)")
right.set(title="A closure certificate needs degree 1", xlabel="y", ylabel="T(3, y)")
for legend in filter(None, [*figure.legends, left.get_legend(), right.get_legend()]):
    legend.remove()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
