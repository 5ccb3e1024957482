"""Directed graphs on the nodes 0..n-1, given as lists of successors. Nothing here recurses."""

from collections.abc import Iterable, Sequence


def reachable(successors: Sequence[Sequence[int]], starts: Iterable[int]) -> set[int]:
    """The nodes at the end of a path, possibly empty, from one of `starts`."""
    seen = set(starts)
    waiting = list(seen)
    while waiting:
        for target in successors[waiting.pop()]:
            if target not in seen:
                seen.add(target)
                waiting.append(target)
    return seen


def predecessors(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """The same graph with every edge turned round."""
    sources: list[list[int]] = [[] for _ in successors]
    for source, targets in enumerate(successors):
        for target in targets:
            sources[target].append(source)
    return sources


def strongly_connected_components(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """Tarjan's algorithm. Each component is sorted, and comes after all those that it can reach."""
    finished = len(successors) + 1
    number = [0] * len(successors)
    low = [0] * len(successors)
    components: list[list[int]] = []
    stack: list[int] = []
    for root in range(len(successors)):
        if number[root]:
            continue
        path = [(root, iter(successors[root]))]
        while path:
            node, targets = path[-1]
            if not number[node]:
                stack.append(node)
                number[node] = low[node] = len(stack)
            for target in targets:
                if not number[target]:
                    path.append((target, iter(successors[target])))
                    break
                low[node] = min(low[node], number[target])
            else:
                path.pop()
                if low[node] < number[node]:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[node])
                    continue
                components.append(sorted(stack[number[node] - 1 :]))
                del stack[number[node] - 1 :]
                for member in components[-1]:
                    number[member] = finished
    return components


def nodes_on_cycles(successors: Sequence[Sequence[int]]) -> set[int]:
    """The nodes with a non-empty path back to themselves."""
    return {
        node
        for component in strongly_connected_components(successors)
        for node in component
        if len(component) > 1 or node in successors[node]
    }
