"""Guess the size of each variable from the coefficients of some equations, whatever their units."""

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Ints
from pyomo_games.algebra.stack import Stack
from pyomo_games.algebra.system import System

# A variable about which the equations say nothing is pulled this gently towards one.
_RIDGE = 1e-6
# A term whose logarithm misses its function's level by more than this is an outlier, such as a 1e-17 that means 0.
_OUTLYING = 7.0


def natural_sizes(system: System, clock: Clock | None = None) -> Floats:
    """The sizes at which the terms of each function are most alike, by least squares on their logarithms.

    The unknowns are the logarithm of each symbol's size, and a level for each function and each atom's argument.
    Outliers are weighted down, and the fit is repeated.
    """
    circuit = system.circuit
    entries: list[tuple[Ints, Ints, Floats]] = []
    sides: list[Floats] = []

    def balance(stack: Stack, levels: Ints | None) -> None:
        stack, first = stack.terms(stack.coefficients != 0), sum(map(len, sides))
        terms, places = np.nonzero(stack.monomials >= 0)
        entries.append((first + terms, stack.monomials[terms, places], np.ones(len(terms))))
        if levels is not None:
            entries.append((first + np.arange(len(stack.rows)), levels[stack.rows], -np.ones(len(stack.rows))))
        sides.append(-np.log(np.abs(stack.coefficients)))

    total = circuit.width + system.stack.count
    balance(system.stack, np.arange(circuit.width, total))
    for layer in system.layers:
        if layer.function == "sum":
            balance(layer.arguments[0], layer.symbols)
            continue
        # A power scales with its base. A logarithm is of size one at any level, and other functions want level one.
        count, nothing = len(layer.symbols), np.append(np.zeros(circuit.width), 1.0)
        exponents = layer.arguments[1].values(nothing) if layer.function == "pow" else np.zeros(count)
        levels = total + np.arange(count)
        balance(layer.arguments[0], levels if layer.function in ("pow", "log", "share") else None)
        links = sum(map(len, sides)) + np.arange(count)
        entries += [(links, layer.symbols, np.ones(count)), (links, levels, -exponents)]
        sides.append(np.zeros(count))
        total += count
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    wanted = np.concatenate(sides)
    weights = np.ones(len(wanted))
    for step in range(6):
        logarithms = _least_squares(rows, columns, values * weights[rows], wanted * weights, total, clock or Clock())
        misses = np.abs(np.bincount(rows, values * logarithms[columns], len(wanted)) - wanted)
        if not step and misses.max(initial=0) <= _OUTLYING:
            break
        weights = 1 / np.hypot(1, misses / 2)
    return np.exp(np.clip(logarithms[: circuit.size], -40, 40))


def _least_squares(rows: Ints, columns: Ints, values: Floats, sides: Floats, size: int, clock: Clock) -> Floats:
    """Conjugate gradients on the normal equations, which a few digits satisfy."""

    def gathered(by_row: Floats) -> Floats:
        return np.bincount(columns, values * by_row[rows], size).astype(float)

    diagonal = np.bincount(columns, values**2, size) + _RIDGE
    x, residual = np.zeros(size), gathered(sides)
    direction, norm = residual / diagonal, residual @ (residual / diagonal)
    for _ in range(300):
        if norm < 1e-10:
            break
        clock.check()
        image = gathered(np.bincount(rows, values * direction[columns], len(sides)).astype(float)) + _RIDGE * direction
        length = norm / (direction @ image)
        x, residual, before = x + length * direction, residual - length * image, norm
        norm = residual @ (residual / diagonal)
        direction = residual / diagonal + norm / before * direction
    return x
