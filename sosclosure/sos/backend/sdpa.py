"""Writes a conic program in SDPA's sparse format."""

import numpy as np

from sosclosure.sos.backend.conic import Conic, triangle


def sdpa_text(conic: Conic, comment: str) -> str:
    """The file's dual problem, maximise F0 . Y subject to Fi . Y = ci, is the program's Gram form.

    SDPA has no free scalars, so each is the difference of two entries of a diagonal block.
    """
    scalars = conic.free + conic.nonnegative
    diagonal = scalars + conic.free
    places = [(1, k, k, 1.0) for k in range(1, scalars + 1)]
    for block, order in enumerate(conic.orders, 2 if diagonal else 1):
        places += [(block, j + 1, i + 1, scale) for i, j, scale in zip(*triangle(order), strict=True)]
    sizes = [*([-diagonal] if diagonal else []), *conic.orders]
    lines = [f"* {comment}", str(len(conic.rhs)), str(len(sizes)), " ".join(map(str, sizes))]
    lines.append(" ".join(map(repr, conic.rhs.tolist())))
    matrix = conic.matrix.tocoo()
    entries = [(0, k, conic.objective[k]) for k in np.flatnonzero(conic.objective)]
    for number, k, value in (*entries, *zip(matrix.row + 1, matrix.col, matrix.data, strict=True)):
        block, i, j, scale = places[k]
        lines.append(f"{number} {block} {i} {j} {float(value / scale)!r}")
        if k < conic.free:
            lines.append(f"{number} 1 {scalars + i} {scalars + i} {-float(value)!r}")
    return "\n".join(lines) + "\n"
