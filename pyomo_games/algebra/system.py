"""Many forms evaluated and linearised at once, on arrays.

Atoms are kept as unknowns of their own. So a price that depends on every firm adds one dense row and
column to the Jacobian, and does not fill it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_games.algebra.circuit import Circuit
from pyomo_games.algebra.factors import MOST_DENSE, Orderings, Solve, SparseSolver, dense_solver
from pyomo_games.algebra.forms import FUNCTIONS, Flags, Floats, Form, Ints, Tape
from pyomo_games.algebra.stack import Stack, across, sums

_MOST_CANCELLED = 1e3
_SLOPES: dict[str, Callable[..., list[Any]]] = {
    "sum": lambda value, a: [np.ones_like(a)],
    "exp": lambda value, a: [value],
    "log": lambda value, a: [1 / a],
    "pow": lambda value, a, b: [b * a ** (b - 1), value * np.log(a)],
    "share": lambda value, a, b: [(1 - value) / (a + b), -value / (a + b)],
    "sin": lambda value, a: [np.cos(a)],
    "cos": lambda value, a: [-np.sin(a)],
    "tan": lambda value, a: [1 + value**2],
    "sinh": lambda value, a: [np.cosh(a)],
    "cosh": lambda value, a: [np.sinh(a)],
    "tanh": lambda value, a: [1 - value**2],
}


@dataclass(frozen=True)
class Jacobian:
    """Triplets of a square matrix over `size` variables and then the atoms, whose rows say how each atom moves."""

    rows: Ints
    columns: Ints
    values: Floats
    size: int
    total: int

    @property
    def is_dense(self) -> bool:
        """Whether it is best held as a full matrix."""
        return self.total <= MOST_DENSE or len(self.values) > self.total**2 / 10

    @cached_property
    def full(self) -> Floats:
        """The matrix with all its zeros."""
        return sums(self.rows * self.total + self.columns, self.values, self.total**2).reshape(self.total, self.total)

    @cached_property
    def sparse(self) -> Any:
        """The matrix by compressed rows."""
        from scipy.sparse import csr_array

        return csr_array((self.values, (self.rows, self.columns)), shape=(self.total, self.total))

    def solver(self, free: Flags, diagonal: Floats, orderings: Orderings | None) -> Callable[[Floats], Floats]:
        """Solves `(J + diag(diagonal)) step = right` in the `free` rows. In the others the step is `right` itself.

        A singular system gives NaN.
        """
        spare = self.total - self.size
        kept = np.append(free, np.ones(spare, dtype=bool))
        places, added = np.flatnonzero(kept), np.append(diagonal, np.zeros(spare))[kept]
        matrix = self.full if self.is_dense else self.sparse
        solve: Solve
        if self.is_dense or not len(places):
            solve = dense_solver((matrix[places][:, places] if self.is_dense else 0.0) + np.diag(added))
        else:
            from scipy.sparse import diags_array

            solve = SparseSolver(
                (matrix if kept.all() else matrix[places][:, places]) + diags_array(added), kept, orderings
            )

        def solve_all(right: Floats) -> Floats:
            step = np.append(right, np.zeros(spare))
            held = np.where(kept, 0.0, step)
            step[kept] = solve((step - matrix @ held if held.any() else step)[kept])
            return step[: self.size]

        return solve_all

    def dense(self) -> Floats:
        """The Jacobian in the variables alone."""
        matrix, size = self.full, self.size
        if size == self.total:
            return matrix.copy()
        return matrix[:size, :size] - matrix[:size, size:] @ np.linalg.solve(matrix[size:, size:], matrix[size:, :size])

    def times(self, vector: Floats, transposed: bool = False) -> Floats:
        """The product of the Jacobian in the variables alone, or of its transpose, with a vector."""
        matrix = self.full if self.is_dense else self.sparse
        moves = np.pad(vector, (0, self.total - self.size))
        while True:
            product = (matrix.T if transposed else matrix) @ moves
            # An atom's row holds -1 for itself, so this is how far it is from following its arguments.
            if not np.any(np.abs(product[self.size :]) > 1e-13 * np.abs(moves).max()):
                return product[: self.size]
            moves[self.size :] += product[self.size :]

    def scales(self, guess: Floats | None = None) -> tuple[Floats, Floats]:
        """Factors for the functions, and units for the variables, in which the entries are near one (Ruiz 2001).

        Many scalings do that, so a `guess` at the units steers it.
        """
        factors = np.ones((2, self.total))
        if guess is not None:
            factors[1][: self.size] = guess
            totals = sums(self.rows, np.abs(self.values) * factors[1][self.columns], self.total)
            factors[0] /= np.where(totals > 0, totals, 1.0)
        for _ in range(8):
            largest = self._largest(*factors)
            steps = np.sqrt(np.where(largest > 0, largest, 1.0))
            factors /= steps
            if len(self.values) > 10_000 and np.abs(np.log(steps)).max() < 0.5:
                break
        return factors[0][: self.size], factors[1][: self.size]

    def _largest(self, by_row: Floats, by_column: Floats) -> Floats:
        """With these factors, the largest entry of each row, and that of each column."""
        if len(self.values) > max(10_000, self.total**2 / 3):
            table = np.abs(self.full * by_column) * by_row[:, None]
            return np.array([table.max(axis=1), table.max(axis=0)])
        entries, largest = np.abs(self.values) * by_row[self.rows] * by_column[self.columns], np.zeros((2, self.total))
        np.maximum.at(largest[0], self.rows, entries)
        np.maximum.at(largest[1], self.columns, entries)
        return largest


class System:
    """Smooth functions of the variables of a tape. To have a Jacobian they must be as many as those."""

    def __init__(self, atoms: Tape | Circuit, functions: Sequence[Form] | Stack) -> None:
        self.circuit = circuit = Circuit.of(atoms) if isinstance(atoms, Tape) else atoms
        self.stack = functions if isinstance(functions, Stack) else Stack.of(functions)
        self.layers = circuit.layers(self.stack)
        used = np.sort(np.concatenate([np.arange(circuit.size), *(layer.symbols for layer in self.layers)]))
        self._places, self._total = np.zeros(circuit.width, dtype=np.int64), len(used)
        self._places[used] = np.arange(len(used))
        self._constant: Jacobian | None = None

    @cached_property
    def is_linear(self) -> bool:
        """Whether all the functions are."""
        return bool(across(np.add, self.circuit.degrees(self.layers)[self.stack.monomials], 0).max(initial=0) <= 1)

    @cached_property
    def _affine(self) -> tuple[Floats, Floats, Floats, Floats] | None:
        """Dense linear functions as a matrix and constants, and the same for their terms' absolute values."""
        stack, size = self.stack, self.circuit.size
        if self.layers or len(stack.rows) < max(stack.count * size / 10, 1000) or not self.is_linear:
            return None
        places = stack.rows * (size + 1) + across(np.maximum, stack.monomials, -1) + 1
        plain, absolute = (
            sums(places, values, stack.count * (size + 1)).reshape(stack.count, size + 1)
            for values in (stack.coefficients, np.abs(stack.coefficients))
        )
        return plain[:, 1:], plain[:, 0], absolute[:, 1:], absolute[:, 0]

    def symbols(self, z: Floats) -> Floats:
        """The value of each symbol that the functions use, and last a one."""
        symbols = np.concatenate([z, np.ones(len(self.circuit.functions) + 1)])
        with np.errstate(all="ignore"):
            for layer in self.layers:
                symbols[layer.symbols] = FUNCTIONS[layer.function](*(part.values(symbols) for part in layer.arguments))
        return symbols

    def values(self, z: Floats) -> Floats:
        """The functions at a point: NaN or infinite where they are undefined."""
        with np.errstate(all="ignore"):
            if self._affine is not None:
                return self._affine[0] @ z + self._affine[1]
            return self.stack.values(self.symbols(z))

    def magnitudes(self, z: Floats) -> Floats:
        """The size of each function's terms, by which its rounding error scales."""
        with np.errstate(all="ignore"):
            if self._affine is not None:
                return self._affine[2] @ np.abs(z) + self._affine[3]
            symbols = self.symbols(z)
            # A sum that cancels and is divided by itself, as in the slope of (1 - x) log(1 - x), is not that large.
            most = np.inf if self.is_linear else _MOST_CANCELLED * self.stack.values(symbols, absolute=True)
            for layer in self.layers:
                if layer.function == "sum":
                    symbols[layer.symbols] = layer.arguments[0].values(symbols, absolute=True)
            return np.minimum(self.stack.values(symbols, absolute=True), most)

    def jacobian(self, z: Floats) -> Jacobian:
        """The first derivatives. One that is infinite, as that of a root at 0, is left out."""
        if self._constant is not None:
            return self._constant
        with np.errstate(all="ignore"):
            symbols = self.symbols(z)
            parts = [self.stack.slopes(symbols)]
            for layer in self.layers:
                group = layer.symbols
                outer = _SLOPES[layer.function](symbols[group], *(part.values(symbols) for part in layer.arguments))
                for slope, stack in zip(outer, layer.arguments, strict=True):
                    rows, columns, values = stack.slopes(symbols)
                    parts.append((self._places[group[rows]], columns, values * slope[rows]))
                parts.append((self._places[group], group, -np.ones(len(group))))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        values = np.where(np.isfinite(values), values, 0.0)
        jacobian = Jacobian(rows, self._places[columns], values, self.circuit.size, self._total)
        self._constant = jacobian if self.is_linear else None
        return jacobian
