"""Many forms evaluated and linearised at once, on arrays.

Atoms are kept as unknowns of their own. So a price that depends on every firm adds one dense row and
column to the Jacobian, and does not fill it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_games.algebra.forms import FUNCTIONS, Floats, Form, Ints, Tape, pack

# Up to this size dense algebra is faster, and spares the second that importing scipy takes.
_MOST_DENSE = 700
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


class _Stack:
    """Some forms as one array of terms."""

    def __init__(self, forms: Sequence[Form]) -> None:
        self._count = len(forms)
        self._rows = np.repeat(np.arange(len(forms)), [len(form.terms) for form in forms])
        self._monomials = pack([monomial for form in forms for monomial in form.terms])
        self._coefficients = np.array([value for form in forms for value in form.terms.values()])

    def values(self, symbols: Floats, absolute: bool = False) -> Floats:
        terms = self._coefficients * symbols[self._monomials].prod(axis=1)
        return np.bincount(self._rows, np.abs(terms) if absolute else terms, self._count).astype(float)

    def slopes(self, symbols: Floats) -> tuple[Ints, Ints, Floats]:
        """Triplets of form, symbol and partial derivative, with repeats that add up."""
        parts = [(self._rows[:0], self._rows[:0], self._coefficients[:0])]
        for place in range(self._monomials.shape[1]):
            real = self._monomials[:, place] >= 0
            others = symbols[np.delete(self._monomials[real], place, axis=1)].prod(axis=1)
            parts.append((self._rows[real], self._monomials[real, place], self._coefficients[real] * others))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return rows, columns, values


@dataclass(frozen=True)
class Jacobian:
    """Triplets of a square matrix over `size` variables and then the atoms, whose rows say how each atom moves."""

    rows: Ints
    columns: Ints
    values: Floats
    size: int
    total: int

    def solver(self, weights: Floats, diagonal: Floats) -> Callable[[Floats], Floats]:
        """Solves `(diag(weights) J + diag(diagonal)) step = right`. A singular system gives NaN."""
        own, spare = np.arange(self.size), self.total - self.size
        rows, columns = np.concatenate([self.rows, own]), np.concatenate([self.columns, own])
        values = np.concatenate([self.values * np.pad(weights, (0, spare), constant_values=1)[self.rows], diagonal])
        sizes = np.bincount(rows, np.abs(values), self.total) + 1e-300
        solve = _factorised(rows, columns, values / sizes[rows], self.total)
        return lambda right: solve(np.pad(right, (0, spare)) / sizes)[: self.size]

    def dense(self) -> Floats:
        """The Jacobian in the variables alone."""
        matrix, size = _dense(self.rows, self.columns, self.values, self.total), self.size
        return matrix[:size, :size] - matrix[:size, size:] @ np.linalg.solve(matrix[size:, size:], matrix[size:, :size])

    def times(self, vector: Floats, transposed: bool = False) -> Floats:
        """The product of the Jacobian in the variables alone, or of its transpose, with a vector."""
        rows, columns = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        moves = np.pad(vector, (0, self.total - self.size))
        while True:
            product = np.bincount(rows, self.values * moves[columns], self.total).astype(float)
            # An atom's row holds -1 for itself, so this is how far it is from following its arguments.
            if not np.any(np.abs(product[self.size :]) > 1e-13 * np.abs(moves).max()):
                return product[: self.size]
            moves[self.size :] += product[self.size :]

    def scales(self, guess: Floats | None = None) -> tuple[Floats, Floats]:
        """Factors for the functions, and units for the variables, in which the entries are near one (Ruiz 2001).

        Many scalings do that, so a `guess` at the units steers it.
        """
        factors = [np.ones(self.total), np.ones(self.total)]
        if guess is not None:
            factors[1][: self.size] = guess
            sums = np.bincount(self.rows, np.abs(self.values) * factors[1][self.columns], self.total)
            factors[0] /= np.where(sums > 0, sums, 1.0)
        for _ in range(8):
            entries = np.abs(self.values) * factors[0][self.rows] * factors[1][self.columns]
            for factor, places in zip(factors, (self.rows, self.columns), strict=True):
                largest = np.zeros(self.total)
                np.maximum.at(largest, places, entries)
                factor /= np.sqrt(np.where(largest > 0, largest, 1.0))
        return factors[0][: self.size], factors[1][: self.size]


def _dense(rows: Ints, columns: Ints, values: Floats, total: int) -> Floats:
    return np.bincount(rows * total + columns, values, total * total).astype(float).reshape(total, total)


def _factorised(rows: Ints, columns: Ints, values: Floats, total: int) -> Callable[[Floats], Floats]:
    def solve_dense(right: Floats) -> Floats:
        try:
            return np.asarray(np.linalg.solve(matrix, right), dtype=float)
        except np.linalg.LinAlgError:
            return np.full(total, np.nan)

    if total <= _MOST_DENSE or len(values) > total**2 / 10:
        matrix = _dense(rows, columns, values, total)
        return solve_dense
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    sparse = csc_array((values, (rows, columns)), shape=(total, total))
    sparse.eliminate_zeros()
    try:
        # A low threshold keeps a dense row from becoming an early pivot, which would fill the factors.
        factors = splu(sparse, diag_pivot_thresh=1e-3)
    except RuntimeError:
        return lambda right: np.full(total, np.nan)

    def solve_sparse(right: Floats) -> Floats:
        step = factors.solve(right)
        return step + factors.solve(right - sparse @ step)

    return solve_sparse


class System:
    """As many smooth functions as the tape has variables."""

    def __init__(self, tape: Tape, functions: Sequence[Form]) -> None:
        self._size, self._width, self._stack = tape.size, tape.size + len(tape.atoms) + 1, _Stack(functions)
        symbols = tape.needs(Form({(s,): 1.0 for form in functions if tape.atoms for s in form.symbols}))
        levels: dict[int, int] = {}
        groups: dict[tuple[int, str], list[int]] = {}
        for symbol in symbols:
            atom = tape.atom(symbol)
            levels[symbol] = 1 + max((levels.get(s, 0) for part in atom.arguments for s in part.symbols), default=0)
            groups.setdefault((levels[symbol], atom.function), []).append(symbol)
        self._groups = [
            (
                function,
                np.array(group),
                [_Stack(parts) for parts in zip(*(tape.atom(s).arguments for s in group), strict=True)],
            )
            for (_, function), group in sorted(groups.items())
        ]
        self._places = np.arange(self._width)
        self._places[symbols] = tape.size + np.arange(len(symbols))
        self._total = tape.size + len(symbols)

    def _symbols(self, z: Floats) -> Floats:
        symbols = np.concatenate([z, np.ones(self._width - self._size)])
        for function, group, stacks in self._groups:
            symbols[group] = FUNCTIONS[function](*(stack.values(symbols) for stack in stacks))
        return symbols

    def values(self, z: Floats) -> Floats:
        """The functions at a point: NaN or infinite where they are undefined."""
        with np.errstate(all="ignore"):
            return self._stack.values(self._symbols(z))

    def magnitudes(self, z: Floats) -> Floats:
        """The size of each function's terms, by which its rounding error scales."""
        with np.errstate(all="ignore"):
            symbols = self._symbols(z)
            for function, group, stacks in self._groups:
                if function == "sum":
                    symbols[group] = stacks[0].values(symbols, absolute=True)
            return self._stack.values(symbols, absolute=True)

    def jacobian(self, z: Floats) -> Jacobian:
        """The first derivatives. One that is infinite, as that of a root at 0, is left out."""
        with np.errstate(all="ignore"):
            symbols = self._symbols(z)
            parts = [self._stack.slopes(symbols)]
            for function, group, stacks in self._groups:
                outer = _SLOPES[function](symbols[group], *(stack.values(symbols) for stack in stacks))
                for slope, stack in zip(outer, stacks, strict=True):
                    rows, columns, values = stack.slopes(symbols)
                    parts.append((self._places[group[rows]], columns, values * slope[rows]))
                parts.append((self._places[group], group, -np.ones(len(group))))
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return Jacobian(
            rows, self._places[columns], np.where(np.isfinite(values), values, 0.0), self._size, self._total
        )
