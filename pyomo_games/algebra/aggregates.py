"""Write an objective as a linear part and curves, each of which is a function of one weighted sum of variables."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pyomo_games.algebra.blocks import connected, flattened
from pyomo_games.algebra.forms import Flags, Floats, Form, Monomial, Tape, Terms

#: The variables of a sum with their weights. The first weight is 1, so that multiples of one sum are equal.
Aggregate = tuple[tuple[int, float], ...]
_MOST_CROSSED = 1000


class _MixedError(Exception):
    """A term depends on more than one aggregate."""


@dataclass
class Aggregated:
    """`linear`, plus `squares[a]` times each aggregate squared, plus `curves[a]`, plus `products`.

    A curve is a form on `tape`, whose one variable is the aggregate. Each product is of a binary and another variable.
    """

    linear: Form
    tape: Tape
    squares: dict[Aggregate, float] = field(default_factory=dict)
    curves: dict[Aggregate, Form] = field(default_factory=dict)
    products: dict[tuple[int, int], float] = field(default_factory=dict)


def aggregated(tape: Tape, form: Form, binary: Flags) -> Aggregated | None:
    """The form in its aggregates, wherever the user wrote the sums. None if a term cannot be written so."""
    quadratic: Terms = {}
    cofactors = defaultdict[Monomial, Terms](dict)
    for monomial, value in flattened(tape, form).terms.items():
        atoms = tuple(symbol for symbol in monomial if symbol >= tape.size)
        if len(monomial) - len(atoms) + sum(tape.atom(symbol).degree for symbol in atoms) <= 2:
            quadratic[monomial] = value
        elif atoms:
            cofactors[atoms][monomial[: -len(atoms)]] = value
        else:
            cofactors[monomial][()] = value
    reader = _Reader(tape)
    whole = _squares(reader, quadratic, binary)
    if whole is None:
        return None
    try:
        # A price that multiplies each of several variables multiplies their sum.
        for factors, terms in cofactors.items():
            aggregate, curve = reader.product(factors, reader.form(Form(terms)))
            whole.curves[aggregate] = whole.curves.get(aggregate, Form()) + curve
    except _MixedError:
        return None
    return whole


class _Reader:
    """Reads forms of `source` as functions of one aggregate."""

    def __init__(self, source: Tape) -> None:
        self.source, self.tape = source, Tape(1)
        self._symbols: dict[int, tuple[Aggregate, Form]] = {}

    def symbol(self, symbol: int) -> tuple[Aggregate, Form]:
        if symbol < self.source.size:
            return ((symbol, 1.0),), Form.symbol(0)
        if symbol not in self._symbols:
            atom = self.source.atom(symbol)
            parts = [self.form(argument) for argument in atom.arguments]
            forms = [form for _, form in parts]
            self._symbols[symbol] = (
                _common(parts),
                forms[0] if atom.degree <= 1 else self.tape.call(atom.function, *forms),
            )
        return self._symbols[symbol]

    def form(self, form: Form) -> tuple[Aggregate, Form]:
        is_linear = {m: self.source.degree(Form({m: 1.0})) <= 1 for m in form.terms} if form.terms else {}
        linear = self.source.expand(Form({m: value for m, value in form.terms.items() if is_linear[m]}))
        aggregate, factor = _normalised({m[0]: value for m, value in linear.terms.items() if m})
        parts = [(aggregate, Form({(): linear.constant, (0,): factor}))]
        parts += [self.product(m, ((), Form.number(value))) for m, value in form.terms.items() if not is_linear[m]]
        return _common(parts), Form.total(part for _, part in parts)

    def product(self, factors: Monomial, first: tuple[Aggregate, Form]) -> tuple[Aggregate, Form]:
        parts, form = [first, *map(self.symbol, factors)], Form.number(1)
        for _, part in parts:
            form = self.tape.multiply(form, part)
        return _common(parts), form


def _common(parts: list[tuple[Aggregate, Form]]) -> Aggregate:
    aggregates = {aggregate for aggregate, _ in parts if aggregate}
    if len(aggregates) > 1:
        raise _MixedError
    return aggregates.pop() if aggregates else ()


def _normalised(weights: dict[int, float]) -> tuple[Aggregate, float]:
    """The aggregate of which a weighted sum is a multiple, and the factor. Weights are equal to 13 digits."""
    pairs = sorted(weights.items())
    return tuple((j, float(f"{weight / pairs[0][1]:.13g}")) for j, weight in pairs), pairs[0][1] if pairs else 0.0


def _squares(reader: _Reader, terms: Terms, binary: Flags) -> Aggregated | None:
    """A quadratic as squares: as it is written if it can be, or else from its matrix."""
    source, linear, squares = reader.source, list[Form](), defaultdict[Aggregate, float](float)
    try:
        for monomial, value in terms.items():
            if len(monomial) < 2 and source.degree(term := Form({monomial: value})) < 2:
                linear.append(source.expand(term))
                continue
            aggregate, curve = reader.product(monomial, ((), Form.number(value)))
            curve = reader.tape.expand(curve)
            squares[aggregate] += curve.terms.get((0, 0), 0.0)
            slope = curve.terms.get((0,), 0.0)
            linear.append(Form({(): curve.constant, **{(j,): slope * weight for j, weight in aggregate}}))
        if all(value <= 0 for value in squares.values()):
            return Aggregated(Form.total(linear), reader.tape, dict(squares))
    except _MixedError:
        pass
    flat = source.expand(Form(terms))
    pairs = {(m[0], m[1]): value for m, value in flat.terms.items() if len(m) == 2}
    rest = Form({m: value for m, value in flat.terms.items() if len(m) < 2})
    if not source.is_plain(flat):
        return None
    if (found := _factored(pairs)) is not None:
        return Aggregated(rest, reader.tape, found)
    products = {(i, j) if binary[i] else (j, i): value for (i, j), value in pairs.items() if binary[i] or binary[j]}
    found = _factored({(i, j): value for (i, j), value in pairs.items() if not binary[i] and not binary[j]})
    return None if found is None else Aggregated(rest, reader.tape, found, products=products)


def _factored(pairs: dict[tuple[int, int], float]) -> dict[Aggregate, float] | None:
    """A concave quadratic form as squares of aggregates, or None if it is not concave."""
    labels = connected(1 + max((j for _, j in pairs), default=0), pairs).tolist()
    groups = defaultdict[int, list[tuple[int, int]]](list)
    for pair in pairs:
        groups[labels[pair[0]]].append(pair)
    squares = defaultdict[Aggregate, float](float)
    for group in groups.values():
        columns, places = np.unique(group, return_inverse=True)
        if len(columns) > _MOST_CROSSED:
            return None
        matrix = np.zeros((len(columns),) * 2)
        matrix[tuple(places.reshape(-1, 2).T)] = [-pairs[pair] / 2 for pair in group]
        if (roots := _roots(matrix + matrix.T)) is None:
            return None
        for root in roots:
            aggregate, factor = _normalised({int(columns[k]): float(root[k]) for k in np.flatnonzero(root)})
            squares[aggregate] -= factor**2
    return dict(squares)


def _roots(matrix: Floats) -> list[Floats] | None:
    """Vectors whose outer products sum to a matrix, if it is positive semidefinite. A common total comes first."""
    if np.any(np.diag(matrix) <= 0):
        return None
    scale = np.sqrt(np.diag(matrix))
    rest, roots, noise = matrix / np.outer(scale, scale), [], 1e-13 * len(matrix)
    if len(rest) > 2 and rest[0, 1] * rest[0, 2] * rest[1, 2] > 0:
        lead = np.sqrt(rest[0, 1] * rest[0, 2] / rest[1, 2])
        total = np.append(lead, rest[0, 1:] / lead)
        left = rest - np.outer(total, total)
        if np.abs(left - np.diag(np.diag(left))).max() <= noise and np.diag(left).min() >= -noise:
            rest, roots = left, [total]
    rest[np.abs(rest) <= noise] = 0.0
    while np.diag(rest).max() > noise:
        pivot = int(np.diag(rest).argmax())
        roots.append(rest[pivot] / np.sqrt(rest[pivot, pivot]))
        used = np.ix_(*[np.flatnonzero(roots[-1])] * 2)
        left = rest[used] - np.outer(*[roots[-1][roots[-1] != 0]] * 2)
        rest[used] = np.where(np.abs(left) <= noise, 0.0, left)
    return None if rest.any() else [root * scale for root in roots]
