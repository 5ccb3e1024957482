"""The part of facial reduction that signs alone decide."""

from sosclosure.sos.exact.system import System


def pruned(system: System) -> System | None:
    """Drops every basis element whose diagonal entry must be zero. None if the system has no solution.

    If an equation holds only diagonal entries, all with one sign, then a right side of zero makes them
    vanish, with their rows and columns, and a right side of the other sign cannot be met.
    """
    sdp = system.sdp
    # Variable k is zero once either of its two ends is dead. A free scalar is both of its own ends.
    ends = [(k, k) for k in range(sdp.free)]
    first = sdp.free
    for order in sdp.orders:
        ends += [(first + i, first + j) for i in range(order) for j in range(i + 1)]
        first += order
    touching: list[list[int]] = [[] for _ in range(first)]
    live: list[set[int]] = [set() for _ in range(sdp.height)]
    for k, (column, (i, j)) in enumerate(zip(sdp.columns, ends, strict=True)):
        touching[i].append(k)
        touching[j].append(k)
        for row in column:
            live[row].add(k)

    dead: set[int] = set()
    pending = set(range(sdp.height))
    while pending:
        row = pending.pop()
        variables, value = live[row], sdp.rhs.get(row, 0)
        if all(k >= sdp.free and ends[k][0] == ends[k][1] for k in variables):
            signs = {sdp.columns[k][row] > 0 for k in variables}
            if value and (value > 0) not in signs:
                return None
            if value or len(signs) > 1:
                continue
        elif value or len(variables) > 1 or min(variables) >= sdp.free:
            continue
        for end in [ends[k][0] for k in variables]:
            dead.add(end)
            for k in touching[end]:
                for other in sdp.columns[k]:
                    if k in live[other]:
                        live[other].remove(k)
                        pending.add(other)
    if max(dead, default=-1) < sdp.free:
        return system
    numbers = iter(range(sdp.free, first))
    return system.with_grams(
        gram._replace(basis=tuple(b for b in gram.basis if next(numbers) not in dead))
        for gram in system.grams
    )
