"""The maximal cliques of a chordal extension of a graph."""

import heapq
from collections.abc import Collection, Iterable


def chordal_cliques(groups: Iterable[Collection[int]]) -> list[tuple[int, ...]]:
    """Cliques such that every group lies in one, found by eliminating a vertex of least degree."""
    neighbours: dict[int, set[int]] = {}
    for group in groups:
        for vertex in group:
            neighbours.setdefault(vertex, set()).update(group)
    queue = sorted((len(around), vertex) for vertex, around in neighbours.items())
    containing: dict[int, list[set[int]]] = {vertex: [] for vertex in neighbours}
    cliques = []
    while queue:
        degree, vertex = heapq.heappop(queue)
        if len(neighbours.get(vertex, ())) != degree:
            continue
        clique = neighbours.pop(vertex)
        maximal = not any(clique <= earlier for earlier in containing[vertex])
        if maximal:
            cliques.append(tuple(sorted(clique)))
        for other in clique - {vertex}:
            neighbours[other] |= clique
            neighbours[other].discard(vertex)
            heapq.heappush(queue, (len(neighbours[other]), other))
            if maximal:
                containing[other].append(clique)
    return sorted(cliques)


def components(groups: Iterable[Collection[int]]) -> list[tuple[int, ...]]:
    """The cliques of the coarsest extension, in which groups that overlap are one."""
    homes: dict[int, frozenset[int]] = {}
    for group in groups:
        if len(met := {homes.setdefault(vertex, frozenset([vertex])) for vertex in group}) > 1:
            homes.update(dict.fromkeys(merged := frozenset().union(*met), merged))
    return sorted(tuple(sorted(home)) for home in set(homes.values()))
