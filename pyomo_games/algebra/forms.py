"""The algebra of a compiled model.

Every function is a `Form`: a polynomial in numbered symbols. The first symbols of a `Tape` are
variables. Each later one is an `Atom`, a function of earlier symbols such as a logarithm or a long
sum. An atom is stored once however many forms use it, so a price in a thousand payoffs costs one sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Monomial = tuple[int, ...]
Terms = dict[Monomial, float]


def share(own: Any, rivals: Any) -> Any:
    """`own / (own + rivals)` on numbers or arrays, and 0 where both are 0."""
    total = own + rivals
    return own / (total + ((total == 0) & (own == 0)))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda value: value,
    "pow": np.power,
    "share": lambda own, rivals: share(np.asarray(own), rivals),
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
    "if": lambda test, yes, no: np.where(test != 0, yes, no),
    "negative": lambda value: 1.0 * (value < -1e-12),
    # A tenth of 30 is a little over 3 in floating point.
    "floor": lambda value: np.floor(np.maximum(value * (1 + 1e-14), value * (1 - 1e-14)) + 1e-12),
    "ceil": lambda value: np.ceil(np.minimum(value * (1 + 1e-14), value * (1 - 1e-14)) - 1e-12) + 0.0,
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}

#: A form with more terms than this that others use is kept as one atom, and not copied into each.
LONG = 12
# Multiplying out a product of sums beyond this many terms costs more than any method gains by it.
_MOST_EXPANDED_TERMS = 2_000_000
# A long product, as of the chances that each player stays out, doubles its terms with each factor.
_HIGH_DEGREE, _MOST_TERMS_OF_A_HIGH_DEGREE = 6, 100


class Form:
    """A polynomial: `terms` maps a sorted tuple of symbols to its coefficient. It is never changed."""

    def __init__(self, terms: Terms | None = None) -> None:
        terms = terms or {}
        self.terms: Terms = {m: c for m, c in terms.items() if c} if 0 in terms.values() else terms

    @staticmethod
    def number(value: float) -> Form:
        """A constant."""
        return Form({(): float(value)})

    @staticmethod
    def symbol(index: int) -> Form:
        """One variable or atom."""
        return Form({(index,): 1.0})

    @staticmethod
    def dot(coefficients: Floats) -> Form:
        """The linear form with these coefficients on the first symbols."""
        return Form({(column,): value for column, value in enumerate(coefficients.tolist()) if value})

    @staticmethod
    def flips(x: Floats, columns: Iterable[int]) -> Form:
        """The number of these binary variables that differ from `x`, which lists their values in the same order."""
        signs = zip(columns, (1 - 2 * x).tolist(), strict=True)
        return Form({(): float(x.sum()), **{(int(column),): sign for column, sign in signs}})

    @staticmethod
    def total(forms: Iterable[Form], weights: Iterable[float] | None = None) -> Form:
        """A weighted sum, in time linear in its length."""
        terms: Terms = {}
        factors = iter(() if weights is None else weights)
        for form in forms:
            accumulate(terms, form.terms, next(factors, 1.0))
        return Form(terms)

    def __add__(self, other: Form | float) -> Form:
        return Form.total((self, other if isinstance(other, Form) else Form.number(other)))

    def __sub__(self, other: Form | float) -> Form:
        return self + other * -1.0

    def __mul__(self, other: Form | float) -> Form:
        if not isinstance(other, Form):
            return Form({monomial: value * other for monomial, value in self.terms.items()})
        terms: Terms = {}
        for left, first in self.terms.items():
            for right, second in other.terms.items():
                monomial = tuple(sorted(left + right))
                terms[monomial] = terms.get(monomial, 0.0) + first * second
        return Form(terms)

    @property
    def constant(self) -> float:
        """The term without a symbol."""
        return self.terms.get((), 0.0)

    @property
    def length(self) -> int:
        """The number of terms."""
        return len(self.terms)

    @property
    def is_finite(self) -> bool:
        """Whether no coefficient is NaN or infinite."""
        return math.isfinite(sum(self.terms.values()))

    @property
    def is_constant(self) -> bool:
        """Whether no symbol appears."""
        return len(self.terms) == (() in self.terms)

    @cached_property
    def symbols(self) -> list[int]:
        """The symbols that appear, in order."""
        return sorted(set().union(*self.terms))

    @cached_property
    def key(self) -> frozenset[tuple[Monomial, float]]:
        """The same for equal forms."""
        return frozenset(self.terms.items())

    @cached_property
    def order(self) -> int:
        """The most symbols in one term."""
        return max(map(len, self.terms), default=0)

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        """The monomials as by `pack`, and their coefficients."""
        return pack(list(self.terms)), np.fromiter(self.terms.values(), float, len(self.terms))

    def linear(self, size: int) -> Floats:
        """The coefficients of the first `size` symbols in the terms of order one."""
        vector = np.zeros(size)
        for monomial, value in self.terms.items():
            if len(monomial) == 1 and monomial[0] < size:
                vector[monomial[0]] = value
        return vector

    def affine(self, size: int) -> Floats:
        """Those coefficients, and then the constant."""
        return np.append(self.linear(size), self.constant)


def accumulate(terms: Terms, more: Terms, weight: float) -> None:
    """Add `weight` times `more` to `terms`."""
    for monomial, value in more.items():
        terms[monomial] = terms.get(monomial, 0.0) + weight * value


def pack(monomials: list[Monomial]) -> Ints:
    """Monomials as the rows of an array, padded with -1, which a `Point` reads as the number one."""
    lengths = np.fromiter(map(len, monomials), np.int64, len(monomials))
    packed = np.full((len(monomials), lengths.max(initial=0)), -1, dtype=np.int64)
    packed[np.arange(packed.shape[1]) < lengths[:, None]] = np.fromiter(chain.from_iterable(monomials), np.int64)
    return packed


@dataclass(frozen=True)
class Atom:
    """One of `FUNCTIONS` applied to forms. `degree` is infinite unless it is a polynomial."""

    function: str
    arguments: tuple[Form, ...]
    degree: float


class Tape:
    """`size` variables, and the atoms built on them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.atoms: list[Atom] = []
        self._known: dict[Any, int] = {}

    def copy(self) -> Tape:
        """A tape with the same symbols, to which atoms can be added without touching this one."""
        other = Tape(self.size)
        other.atoms, other._known = list(self.atoms), dict(self._known)
        return other

    def with_atoms_of(self, size: int, moved: Callable[[Form], Form]) -> Tape:
        """A tape with more variables and these atoms, whose arguments `moved` renumbers."""
        other = Tape(size)
        for atom in self.atoms:
            other.atoms.append(Atom(atom.function, tuple(map(moved, atom.arguments)), atom.degree))
            key = (atom.function, *(part.key for part in other.atoms[-1].arguments))
            other._known[key] = size + len(other.atoms) - 1
        return other

    def atom(self, symbol: int) -> Atom:
        """The atom that a symbol past the variables stands for."""
        return self.atoms[symbol - self.size]

    def apply(self, function: str, *arguments: Form) -> Form:
        """A function of forms. Of constants it is a constant, and NaN where it is undefined."""
        if all(argument.is_constant for argument in arguments):
            with np.errstate(all="ignore"):
                return Form.number(FUNCTIONS[function](*(argument.constant for argument in arguments)))
        if function == "if" and arguments[0].is_constant:
            return arguments[1 if arguments[0].constant else 2]
        if function == "share" and not arguments[0].terms:
            return Form()
        if function == "sum" and len(arguments[0].terms) == 1:
            return arguments[0]
        if function != "sum":
            arguments = tuple(self.apply("sum", part) if len(part.terms) > LONG else part for part in arguments)
        key = (function, *(argument.key for argument in arguments))
        if key not in self._known:
            self._known[key] = self.size + len(self.atoms)
            degree = self.degree(arguments[0]) if function == "sum" else math.inf
            self.atoms.append(Atom(function, arguments, degree))
        return Form.symbol(self._known[key])

    def placeholder(self) -> Form:
        """A new symbol that stands for an unknown while an equation is solved for it."""
        self.atoms.append(Atom("placeholder", (), 1))
        return Form.symbol(self.size + len(self.atoms) - 1)

    def multiply(self, left: Form, right: Form) -> Form:
        """A product. Two sums stay factors: multiplied out they are longer, and lose digits."""
        if len(left.terms) > 1 and len(right.terms) > 1:
            return self.apply("sum", left) * self.apply("sum", right)
        return left * right

    def power(self, base: Form, exponent: Form) -> Form:
        """A power. Small whole exponents give a polynomial."""
        if exponent.is_constant and exponent.constant in range(9) and not base.is_constant:
            factor = base if exponent.constant == 1 else self.apply("sum", base)
            return reduce(Form.__mul__, [factor] * int(exponent.constant), Form.number(1))
        return self.apply("pow", base, exponent)

    def call(self, function: str, *arguments: Form) -> Form:
        """An atom's function of new arguments, which may make a power a polynomial."""
        return self.power(*arguments) if function == "pow" else self.apply(function, *arguments)

    def transfer(
        self,
        form: Form,
        source: Tape,
        variable: Callable[[int], Form],
        unit_sums: bool = False,
        known: dict[int, Form] | None = None,
    ) -> Form:
        """A form of `source` on this tape, with `variable(j)` in the place of each variable.

        With `unit_sums`, the atom of each sum is scaled to a largest coefficient near one. `known` replaces atoms,
        and gains the images of the others, so that many forms share the work.
        """
        images = {} if known is None else known

        def polynomial(part: Form) -> Form:
            terms: Terms = {}
            for monomial, value in part.terms.items():
                factors = (variable(symbol) if symbol < source.size else images[symbol] for symbol in monomial)
                accumulate(terms, reduce(self.multiply, factors, Form.number(1)).terms, value)
            return Form(terms)

        for symbol in source.needs(form, images.__contains__):
            atom = source.atom(symbol)
            first, *others = map(polynomial, atom.arguments)
            largest = max((abs(value) for monomial, value in first.terms.items() if monomial), default=1.0)
            unit = 2.0 ** round(math.log2(largest)) if unit_sums and atom.function == "sum" else 1.0
            images[symbol] = self.call(atom.function, first * (1 / unit), *others) * unit
        return polynomial(form)

    def is_plain(self, form: Form) -> bool:
        """Whether the form holds variables only."""
        return not self.atoms or not form.symbols or form.symbols[-1] < self.size

    def degree(self, form: Form) -> float:
        """The degree in the variables, or infinity."""
        if self.is_plain(form):
            return form.order
        return max(sum(1 if s < self.size else self.atom(s).degree for s in m) for m in form.terms)

    def needs(self, form: Form, known: Callable[[int], bool] = lambda symbol: False) -> list[int]:
        """The atoms under a form, each after those that it uses. It does not look below `known` ones."""
        found: set[int] = set()
        pending = [form]
        while pending and self.atoms:
            for symbol in reversed(pending.pop().symbols):
                if symbol < self.size:
                    break
                if symbol not in found and not known(symbol):
                    found.add(symbol)
                    pending.extend(self.atom(symbol).arguments)
        return sorted(found)

    def variables(self, form: Form) -> list[int]:
        """The variables that a form depends on, in order."""
        forms = [form, *(argument for s in self.needs(form) for argument in self.atom(s).arguments)]
        return sorted({symbol for part in forms for symbol in part.symbols if symbol < self.size})

    def expand(self, form: Form) -> Form:
        """The same function with its sums multiplied out, but for those inside other functions."""
        if self.is_plain(form):
            return form
        sums: dict[int, Form] = {}

        def multiplied(part: Form) -> Form:
            terms: Terms = {}
            for monomial, value in part.terms.items():
                factors = [sums[symbol] for symbol in monomial if symbol in sums]
                most = _MOST_EXPANDED_TERMS if len(factors) <= 2 else _MOST_EXPANDED_TERMS // 100
                if factors and _HIGH_DEGREE < self.degree(Form({monomial: 1.0})) < math.inf:
                    most = _MOST_TERMS_OF_A_HIGH_DEGREE
                if not factors or math.prod(len(factor.terms) for factor in factors) > most:
                    terms[monomial] = terms.get(monomial, 0.0) + value
                    continue
                others = Form({tuple(symbol for symbol in monomial if symbol not in sums): 1.0})
                accumulate(terms, reduce(Form.__mul__, factors, others).terms, value)
            return Form(terms)

        for symbol in self.needs(form, known=lambda symbol: self.atom(symbol).function != "sum"):
            sums[symbol] = multiplied(self.atom(symbol).arguments[0])
        return multiplied(form)


class Point:
    """The values of a tape's symbols at `x`, which is one point or an array with a point in each row."""

    def __init__(self, tape: Tape, x: Floats) -> None:
        self._tape = tape
        self._values = np.ones((*x.shape[:-1], tape.size + len(tape.atoms) + 1))
        self._values[..., : tape.size] = x
        self._known: set[int] = set()

    def value(self, form: Form) -> Any:
        """The value of a form at each point: NaN or infinite where it is undefined."""
        monomials, coefficients = form.arrays
        with np.errstate(all="ignore"):
            return self.monomials(form, monomials) @ coefficients

    def magnitude(self, form: Form) -> Any:
        """The sum of the terms' absolute values, by which rounding errors scale."""
        monomials, coefficients = form.arrays
        with np.errstate(all="ignore"):
            return np.abs(self.monomials(form, monomials)) @ np.abs(coefficients)

    def deep_magnitude(self, form: Form) -> Any:
        """The same with each sum that is a factor at the size of its own terms, which may have cancelled."""
        self.value(form)
        with np.errstate(all="ignore"):
            sizes = copy(self)
            sizes._values = np.abs(self._values)
            for symbol in self._tape.needs(form, lambda symbol: self._tape.atom(symbol).function != "sum"):
                sizes._values[..., symbol] = sizes.magnitude(self._tape.atom(symbol).arguments[0])
            return sizes.magnitude(form)

    def monomials(self, form: Form, monomials: Ints) -> Floats:
        """The values of packed monomials in the symbols of `form`, along the last axis."""
        with np.errstate(all="ignore"):
            for symbol in self._tape.needs(form, self._known.__contains__):
                atom = self._tape.atom(symbol)
                arguments = [self._products(part.arrays[0]) @ part.arrays[1] for part in atom.arguments]
                self._values[..., symbol] = FUNCTIONS[atom.function](*arguments)
                self._known.add(symbol)
            return self._products(monomials)

    def of_variables(self, columns: Ints) -> Floats:
        """The values of variables at a single point, and one for -1."""
        return self._values[columns]

    def at(self, symbol: int) -> float:
        """The value of one symbol at a single point."""
        if symbol >= self._tape.size and symbol not in self._known:
            self.value(Form.symbol(symbol))
        return float(self._values[symbol])

    def _products(self, monomials: Ints) -> Floats:
        if monomials.shape[1] == 0:
            return np.ones((*self._values.shape[:-1], len(monomials)))
        product = self._values[..., monomials[:, 0]]
        for column in range(1, monomials.shape[1]):
            product *= self._values[..., monomials[:, column]]
        return product
