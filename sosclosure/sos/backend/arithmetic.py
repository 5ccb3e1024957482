"""Matrix operations in machine floats and in multiple precision, behind one interface."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from flint import arb, arb_mat, fmpq

Solve = Callable[[np.ndarray], np.ndarray]


class Floats:
    """Arrays of float64."""

    epsilon = 2.0**-52

    def array(self, values: Any) -> np.ndarray:
        return np.asarray(values, float)

    def tidy(self, values: np.ndarray) -> np.ndarray:
        return values

    def sparse(
        self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> Any:
        return sp.csr_array((values, (rows, columns)), shape=shape)

    def times(self, left: Any, right: np.ndarray) -> np.ndarray:
        return left @ right

    def inverse_factor(self, matrix: np.ndarray) -> np.ndarray:
        """R with R matrix R' = I. Raises LinAlgError unless the matrix is positive definite."""
        return scipy.linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=1)[0]

    def solver(self, matrix: np.ndarray) -> Solve:
        factors = scipy.linalg.lu_factor(matrix, check_finite=False)
        return lambda rhs: scipy.linalg.lu_solve(factors, rhs, check_finite=False)


_to_arb = np.frompyfunc(arb, 1, 1)
_midpoints = np.frompyfunc(arb.mid, 1, 1)


class Multiprecision(Floats):
    """Arrays of flint's arb at the context's precision. They serve as floats: radii are dropped."""

    def __init__(self, bits: int) -> None:
        self.epsilon = 2.0**-bits

    def array(self, values: Any) -> np.ndarray:
        return self.tidy(_to_arb(np.asarray(values, object)))

    def tidy(self, values: np.ndarray) -> np.ndarray:
        return _midpoints(values)

    def sparse(
        self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
    ) -> Any:
        if len(values) * 12 < shape[0] * shape[1]:
            return values, rows, columns, shape[0]
        dense = np.zeros(shape, object)
        dense[rows, columns] = values
        return _matrix(dense)

    def times(self, left: Any, right: np.ndarray) -> np.ndarray:
        if isinstance(left, tuple):
            values, rows, columns, height = left
            product = np.full((height, right.shape[1]), arb(0))
            np.add.at(product, rows, values[:, None] * right[columns])
            return product
        return _array(((left if isinstance(left, arb_mat) else _matrix(left)) * _matrix(right)).mid())

    def inverse_factor(self, matrix: np.ndarray) -> np.ndarray:
        order = len(matrix)
        work = np.hstack([matrix, self.array(np.eye(order))])
        for k in range(order):
            if not work[k, k].mid() > 0:
                raise np.linalg.LinAlgError
            span = slice(k, order + k + 1)
            work[k, span] = row = self.tidy(work[k, span] * work[k, k].mid().rsqrt())
            work[k + 1 :, span] -= row[1 : order - k, None] * row
        return work[:, order:]

    def solver(self, matrix: np.ndarray) -> Solve:
        square = _matrix(matrix)
        return lambda rhs: _array(square.solve(_matrix(rhs), algorithm="approx"))


def _matrix(values: np.ndarray) -> arb_mat:
    return arb_mat(*values.shape, values.ravel().tolist())


def _array(matrix: arb_mat) -> np.ndarray:
    return np.fromiter(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def rationals(values: Sequence[Any] | np.ndarray) -> list[fmpq]:
    """Floats, or the midpoints of arbs, exactly."""
    return [
        value.mid().fmpq() if isinstance(value, arb) else fmpq(*float(value).as_integer_ratio())
        for value in values
    ]


def log2(value: fmpq) -> int:
    """log2 |value| to within 1, however large or small it is. Exact for powers of two."""
    return value.p.bit_length() - value.q.bit_length()


def two_to(exponent: int) -> fmpq:
    return fmpq(2) ** exponent
