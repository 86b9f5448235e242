"""Guess the size of each variable from the coefficients of some equations, whatever their units."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Tape

# A variable about which the equations say nothing is pulled this gently towards one.
_RIDGE = 1e-6
# A term whose logarithm misses its function's level by more than this is an outlier, such as a 1e-17 that means 0.
_OUTLYING = 7.0


def natural_sizes(tape: Tape, functions: Sequence[Form]) -> Floats:
    """The sizes at which the terms of each function are most alike, by least squares on their logarithms.

    The unknowns are the logarithm of each symbol's size, and a level for each function and each atom's argument.
    Outliers are weighted down, and the fit is repeated.
    """
    count = tape.size + len(tape.atoms)
    entries: list[tuple[int, int, float]] = []
    sides: list[float] = []

    def balance(form: Form, level: int | None) -> None:
        for monomial, value in form.terms.items():
            entries.extend((len(sides), symbol, 1.0) for symbol in monomial)
            entries.extend([] if level is None else [(len(sides), level, -1.0)])
            sides.append(-math.log(abs(value)))

    for number, form in enumerate(functions):
        balance(form, count + number)
    total = count + len(functions)
    for symbol in tape.needs(Form({(s,): 1.0 for form in functions for s in form.symbols})):
        atom = tape.atom(symbol)
        if atom.function == "sum":
            balance(atom.arguments[0], symbol)
            continue
        # A power scales with its base. A logarithm is of size one at any level, and other functions want level one.
        exponent = atom.arguments[1].constant if atom.function == "pow" else 0.0
        balance(atom.arguments[0], total if atom.function in ("pow", "log", "share") else None)
        entries += [(len(sides), symbol, 1.0), (len(sides), total, -exponent)]
        sides.append(0.0)
        total += 1
    table = np.array(entries).reshape(-1, 3)
    rows, columns, values, wanted = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2], np.array(sides)
    weights = np.ones(len(wanted))
    for step in range(6):
        logarithms = _least_squares(rows, columns, values * weights[rows], wanted * weights, total)
        misses = np.abs(np.bincount(rows, values * logarithms[columns], len(wanted)) - wanted)
        if not step and misses.max(initial=0) <= _OUTLYING:
            break
        weights = 1 / np.hypot(1, misses / 2)
    return np.exp(np.clip(logarithms[: tape.size], -40, 40))


def _least_squares(rows: np.ndarray, columns: np.ndarray, values: Floats, sides: Floats, size: int) -> Floats:
    """Conjugate gradients on the normal equations, which a few digits satisfy."""

    def gathered(by_row: Floats) -> Floats:
        return np.bincount(columns, values * by_row[rows], size).astype(float)

    diagonal = np.bincount(columns, values**2, size) + _RIDGE
    x, residual = np.zeros(size), gathered(sides)
    direction, norm = residual / diagonal, residual @ (residual / diagonal)
    for _ in range(300):
        if norm < 1e-10:
            break
        image = gathered(np.bincount(rows, values * direction[columns], len(sides)).astype(float)) + _RIDGE * direction
        length = norm / (direction @ image)
        x, residual, before = x + length * direction, residual - length * image, norm
        norm = residual @ (residual / diagonal)
        direction = residual / diagonal + norm / before * direction
    return x
