import random

from sosclosure.automata.graphs import nodes_on_cycles, reachable, strongly_connected_components


def test_components_are_the_classes_of_mutual_reachability_in_reverse_topological_order():
    rng = random.Random(0)
    for _ in range(500):
        size = rng.randint(0, 12)
        graph = [[rng.randrange(size) for _ in range(rng.randint(0, 3))] for _ in range(size)]
        components = strongly_connected_components(graph)
        assert sorted(node for component in components for node in component) == list(range(size))
        index = {node: number for number, component in enumerate(components) for node in component}
        reach = [reachable(graph, [node]) for node in range(size)]
        for node in range(size):
            assert components[index[node]] == sorted(other for other in reach[node] if node in reach[other])
            assert all(index[target] <= index[node] for target in graph[node])
        assert nodes_on_cycles(graph) == {q for q in range(size) if q in reachable(graph, graph[q])}


def test_long_paths_need_no_recursion():
    size = 100_000
    ring = [[(node + 1) % size] for node in range(size)]
    assert strongly_connected_components(ring) == [list(range(size))]
    chain = [*ring[:-1], []]
    assert strongly_connected_components(chain) == [[node] for node in reversed(range(size))]
    assert reachable(chain, [10]) == set(range(10, size))
