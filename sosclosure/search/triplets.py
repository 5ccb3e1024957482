"""Searching for barriers that cut every way through the automaton."""

from dataclasses import replace

from sosclosure.algebra.sets import Formula, all_of
from sosclosure.check.arguments import Argument
from sosclosure.check.proofs import TripletCut
from sosclosure.conditions.monitor import Monitor
from sosclosure.conditions.triplets import Triplet, Triplets
from sosclosure.model.system import System
from sosclosure.search.journal import Journal
from sosclosure.search.options import Options
from sosclosure.search.tasks import Task
from sosclosure.simulation.observation import enters


class TripletTask:
    def __init__(self, system: System, monitor: Monitor, options: Options, journal: Journal) -> None:
        self._graphs = [Triplets(system, monitor, unrolled) for unrolled in (False, True)]
        self._options, self._journal = options, journal
        # Triplets with the same two sets share one barrier. None stands for a pair that a run connects.
        self._tasks: dict[tuple[Formula, Formula], Task | None] = {}
        self.argument: TripletCut | None = None

    def advance(self, level: int, strides: int = 0) -> TripletCut | None:
        """Barriers have no use for `strides`."""
        for graph in self._graphs:
            if self.argument is None:
                self._journal.begin("state triplets" + ", unrolled once" * graph.unrolled)
                self.argument = self._cut(graph, level)
        return self.argument

    def _cut(self, graph: Triplets, level: int) -> TripletCut | None:
        tasks = {triplet: task for triplet in graph.open(()) if (task := self._task(graph, triplet))}
        cuts: dict[Triplet, Argument] = {}
        hopeful = set(tasks)
        # Give up as soon as even cutting all the hopeful triplets would leave a way open.
        while not graph.open(hopeful):
            waiting = [triplet for triplet in graph.open(cuts) if triplet in hopeful]
            if not waiting:
                return TripletCut(graph.unrolled, cuts)
            if argument := tasks[waiting[0]].advance(level):
                cuts[waiting[0]] = argument
            else:
                hopeful.remove(waiting[0])
        return None

    def _task(self, graph: Triplets, triplet: Triplet) -> Task | None:
        product = graph.product(triplet)
        system, (unsafe,) = product.system, product.monitor.forbidden
        if (system.initial, unsafe) not in self._tasks:
            inside = replace(system, initial=all_of([system.initial, system.state]))
            task = (
                None
                if enters(inside, unsafe)
                else Task(system, product.monitor, self._options, self._journal)
            )
            self._tasks[system.initial, unsafe] = task
        return self._tasks[system.initial, unsafe]
