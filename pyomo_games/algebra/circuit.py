"""The atoms of a tape on arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyomo_games.algebra.forms import Floats, Ints, Tape
from pyomo_games.algebra.stack import Stack


@dataclass(frozen=True)
class Layer:
    """Atoms of one function, none of which uses another, with a stack for each of its arguments."""

    function: str
    symbols: Ints
    arguments: list[Stack]


@dataclass(frozen=True, eq=False)
class Circuit:
    """`size` variables and then the atoms. Atom `k` is `functions[k]` of the next `arities[k]` of `arguments`."""

    size: int
    functions: NDArray[np.str_]
    arities: Ints
    arguments: Stack

    @staticmethod
    def of(tape: Tape) -> Circuit:
        """The atoms that a tape holds now."""
        return Circuit(
            tape.size,
            np.array([atom.function for atom in tape.atoms], dtype=str),
            np.array([len(atom.arguments) for atom in tape.atoms], dtype=np.int64),
            Stack.of([argument for atom in tape.atoms for argument in atom.arguments]),
        )

    @property
    def width(self) -> int:
        """The number of symbols."""
        return self.size + len(self.functions)

    @cached_property
    def firsts(self) -> Ints:
        """Where the first argument of each atom stands."""
        return np.cumsum(self.arities) - self.arities

    @cached_property
    def parents(self) -> Ints:
        """The symbol of the atom that each argument belongs to."""
        return np.repeat(np.arange(self.size, self.width), self.arities)

    @cached_property
    def _uses(self) -> list[tuple[int, int]]:
        """Each atom with each atom in its arguments, in order."""
        terms, places = np.nonzero(self.arguments.monomials >= self.size)
        pairs = np.unique(
            self.parents[self.arguments.rows[terms]] * self.width + self.arguments.monomials[terms, places]
        )
        return list(zip((pairs // self.width).tolist(), (pairs % self.width).tolist(), strict=True))

    @cached_property
    def levels(self) -> Ints:
        """0 for a variable, and for an atom one more than the highest in its arguments."""
        levels = [0] * self.size + [1] * len(self.functions)
        for parent, child in self._uses:
            levels[parent] = max(levels[parent], levels[child] + 1)
        return np.array(levels, dtype=np.int64)

    def layers(self, stack: Stack | None = None) -> list[Layer]:
        """The atoms under some polynomials, or all, in an order in which they can be evaluated."""
        symbols = np.arange(self.size, self.width)
        if stack is not None and len(symbols):
            flags = np.zeros(self.width + 1, dtype=bool)
            flags[stack.monomials] = True
            needed = flags.tolist()
            for parent, child in reversed(self._uses):
                needed[child] |= needed[parent]
            symbols = symbols[needed[self.size : -1]]
        atoms = symbols - self.size
        keys = np.array(
            [self.arities[atoms], np.unique(self.functions[atoms], return_inverse=True)[1], self.levels[symbols]]
        )
        order = np.lexsort(keys)
        groups = np.split(atoms[order], 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0))) if len(atoms) else []
        return [
            Layer(
                str(self.functions[group[0]]),
                group + self.size,
                [self.arguments.take(self.firsts[group] + k) for k in range(self.arities[group[0]])],
            )
            for group in groups
        ]

    def degrees(self, layers: list[Layer]) -> Floats:
        """The degree in the variables of each symbol in these layers, infinite for others, and last 0 for no symbol."""
        degrees = np.concatenate([np.ones(self.size), np.full(len(self.functions), np.inf), [0.0]])
        for layer in layers:
            if layer.function == "sum":
                (stack,), degrees[layer.symbols] = layer.arguments, 0.0
                np.maximum.at(degrees, layer.symbols[stack.rows], degrees[stack.monomials].sum(axis=1))
        return degrees
