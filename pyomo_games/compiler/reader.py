"""Read Pyomo expressions into forms."""

import math
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cache
from itertools import combinations, starmap
from numbers import Real
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.base.boolean_var import BooleanVarData
from pyomo.core.expr import logical_expr as logic
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.boolean_value import BooleanConstant
from pyomo.core.expr.numvalue import native_numeric_types

from pyomo_games.algebra.forms import FUNCTIONS, LONG, Form, Monomial, Tape, Terms, accumulate
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Region
from pyomo_games.algebra.steps import only_where
from pyomo_games.compiler.bulk import BulkReader
from pyomo_games.game.translation import StandIn
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.internals import is_unset
from pyomo_games.modeling.terms import ShareExpression

# Python frames take no C stack, so an expression nested this deep is safe to read by recursion.
_DEEPEST = 200_000


class _DeepRecursion:
    """Raises the recursion limit, which all threads share, for as long as any of them reads."""

    def __init__(self) -> None:
        self._lock, self._readers, self._limit = threading.Lock(), 0, 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._readers:
                self._limit = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._limit, _DEEPEST))
            self._readers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._readers -= 1
            if not self._readers:
                sys.setrecursionlimit(self._limit)


_DEEP_RECURSION, _WITHIN = _DeepRecursion(), nullcontext()


class Reader:
    """Turns expressions into forms on one tape, in time linear in their size.

    `columns` maps the `id` of a Var to its symbol. Any other Var that is not fixed goes to
    `stranger`, which gives its form or raises. Fixed variables and Params are read as numbers, but for
    those whose `id` is in `aliases`, which gives the variable that each stands for.
    """

    def __init__(
        self,
        tape: Tape,
        columns: dict[int, int],
        stranger: Callable[[Any, Any], Form],
        aliases: Mapping[int, Any] | None = None,
    ) -> None:
        self.tape = tape
        self.aliases = aliases or {}
        #: The keys of those aliases that have been met.
        self.met: set[int] = set()
        self._columns = columns
        self._stranger, self._bulk = stranger, BulkReader(columns)
        self._named: dict[int, Form] = {}
        self._subject: Any = None
        #: The variables' bounds and integrality, once they are known. Shares are recognised by them.
        self.box: Region | None = None

    def read(self, expression: Any, subject: Any) -> Form:
        """The form of an expression. Errors name `subject`, the component that holds it."""
        outer, self._subject = self._subject, subject
        try:
            with _DEEP_RECURSION if outer is None else _WITHIN:
                return self._finite(self._bulk.read(expression, self._add) or self._form(expression))
        finally:
            self._subject = outer

    def named(self, component: Any, variable: Any = None) -> Form:
        """The form of a named Expression, which is read once. It then also stands for `variable`, if one is given."""
        if (form := self._named.get(id(component))) is None:
            if (expression := component.expr) is None:
                raise GameError(f"'{component.name}' has no expression, but '{self._subject}' uses it. Set it.")
            form = self._named[id(component)] = self.shorten(self.read(expression, component))
        if variable is not None:
            self._named[id(variable)] = form
        return form

    def column(self, variable: Any) -> int | None:
        """The symbol of a variable, unless it is fixed or defined."""
        return self._columns.get(id(variable))

    def bound(self, expression: Any, default: float, subject: Any) -> float:
        """A bound of a variable or a constraint, which may be absent or infinite."""
        if isinstance(limit := self.limit(expression, default, subject), Form):
            raise GameError(f"A bound of '{subject}' holds a variable. Write it as two constraints.")
        return limit

    def limit(self, expression: Any, default: float, subject: Any) -> float | Form:
        """The same, or its form if it holds a Param that stands for a variable."""
        if expression is None:
            return default
        if expression.__class__ in native_numeric_types:
            value = float(expression)
        elif self._is_infinite(expression):
            value = float(expression())
        else:
            form = self.read(expression, subject)
            if not form.is_constant:
                return form
            value = form.constant
        if math.isnan(value):
            raise GameError(f"A bound of '{subject}' is NaN. Give it a number, or None for no bound.")
        return value

    def _is_infinite(self, bound: Any) -> bool:
        is_data = bound.is_parameter_type() and id(bound) not in self.aliases
        return is_data and bound(exception=False) in (math.inf, -math.inf)

    def shorten(self, form: Form) -> Form:
        """A form that many others may copy: a long one becomes an atom."""
        return self.tape.apply("sum", self._finite(form)) if len(form.terms) > LONG else form

    def _finite(self, form: Form) -> Form:
        if not form.is_finite:
            raise GameError(
                f"'{self._subject}' holds a number that is NaN or infinite.\n"
                "Look for missing data, a division by zero, or a logarithm or root of a constant that has none."
            )
        return form

    def _form(self, node: Any) -> Form:
        terms: Terms = {}
        self._add(node, 1.0, terms)
        return Form(terms)

    def _add(self, node: Any, weight: float, terms: Terms) -> None:
        """Add `weight` times the node to `terms`."""
        if node.__class__ in native_numeric_types:
            terms[()] = terms.get((), 0.0) + weight * float(node)
        elif (column := self._columns.get(id(node))) is not None:
            terms[column,] = terms.get((column,), 0.0) + weight
        else:
            _handler(node.__class__)(self, node, weight, terms)

    def _sum(self, node: Any, weight: float, terms: Terms) -> None:
        columns, monomial = self._columns, nodes.MonomialTermExpression
        for part in node.args:
            # Nearly all of a large model is `number * variable`, so that case is read in place.
            if part.__class__ is monomial:
                factor, variable = part.args
                column = columns.get(id(variable))
                if column is not None and factor.__class__ in (float, int):
                    key = (column,)
                    terms[key] = terms.get(key, 0.0) + weight * factor
                    continue
            self._add(part, weight, terms)

    def _product(self, node: Any, weight: float, terms: Terms) -> None:
        left, right = node.args
        if left.__class__ in native_numeric_types:
            self._add(right, weight * float(left), terms)
            return
        second = self._columns.get(id(right))
        if second is not None and left.__class__ is nodes.MonomialTermExpression:
            factor, variable = left.args
            first = self._columns.get(id(variable))
            if first is not None and factor.__class__ in native_numeric_types:
                pair = (first, second) if first <= second else (second, first)
                terms[pair] = terms.get(pair, 0.0) + weight * float(factor)
                return
        column = self._columns.get(id(left), second)
        if column is not None:
            # A variable times a sum, which is how a dense quadratic is written.
            for monomial, value in self._form(left if second is not None and column == second else right).terms.items():
                if len(monomial) == 1:
                    key: Monomial = (column, monomial[0]) if column <= monomial[0] else (monomial[0], column)
                else:
                    key = tuple(sorted((*monomial, column)))
                terms[key] = terms.get(key, 0.0) + weight * value
            return
        factors = self._finite(self._form(left)), self._finite(self._form(right))
        accumulate(terms, self.tape.multiply(*factors).terms, weight)

    def _negation(self, node: Any, weight: float, terms: Terms) -> None:
        self._add(node.args[0], -weight, terms)

    def _division(self, node: Any, weight: float, terms: Terms) -> None:
        divisor = self._finite(self._form(node.args[1]))
        if isinstance(node, ShareExpression):
            own = self._finite(self._form(node.args[0]))
            accumulate(terms, self._share(own, divisor - own).terms, weight)
            return
        if not divisor.terms:
            raise GameError(f"'{self._subject}' divides by {node.args[1]}, which is 0. Change that value.")
        if divisor.is_constant:
            self._add(node.args[0], weight / divisor.constant, terms)
        else:
            part = self._finite(self._form(node.args[0]))
            accumulate(
                terms, (self._as_share(part, divisor) or part * self.tape.power(divisor, Form.number(-1))).terms, weight
            )

    def _share(self, own: Form, rivals: Form) -> Form:
        for attraction in (
            map(self.tape.expand, (own, rivals)) if self.box is not None and self.box.integer.any() else ()
        ):
            assert self.box is not None
            if (
                self.tape.degree(attraction) <= 1
                and Ranges(self.tape, self.box.lower, self.box.upper).of(attraction)[0] < 0
            ):
                raise GameError(
                    f"A share in '{self._subject}' has an attraction that can be negative. Check its data and bounds."
                )
        return self.tape.apply("share", own, rivals)

    def _as_share(self, part: Form, total: Form) -> Form | None:
        """A ratio of integer decisions whose numerator is, up to a factor, some of its denominator's terms."""
        tape, box = self.tape, self.box
        if box is None or not box.integer.any() or part.constant or not part.terms or tape.degree(total) > 2:
            return None
        part, total = tape.expand(part), tape.expand(total)
        if not tape.is_plain(part) or not all(m in total.terms and box.integer[list(m)].any() for m in part.terms):
            return None
        own, first = Form({monomial: total.terms[monomial] for monomial in part.terms}), next(iter(part.terms))
        factor = part.terms[first] / own.terms[first]
        if not all(math.isclose(value, factor * own.terms[m], rel_tol=1e-13) for m, value in part.terms.items()):
            return None
        return tape.apply("share", own, total - own) * factor

    def _function(self, node: Any, weight: float, terms: Terms) -> None:
        name = node.getname()
        arguments = [self._finite(self._form(argument)) for argument in node.args]
        if isinstance(node, nodes.ExternalFunctionExpression):
            if not all(argument.is_constant for argument in arguments):
                self._refuse(node, weight, terms)
            form = Form.number(node())
        elif name in ("pow", "sqrt"):
            form = self.tape.power(arguments[0], arguments[1] if name == "pow" else Form.number(0.5))
        elif name == "log10":
            form = self.tape.apply("log", *arguments) * (1 / math.log(10))
        elif name in FUNCTIONS:
            form = self.tape.apply(name, *arguments)
        else:
            return self._refuse(node, weight, terms)
        accumulate(terms, form.terms, weight)

    def _choice(self, node: Any, weight: float, terms: Terms) -> None:
        test = self._finite(self._form(node.args[0]))
        if not test.is_constant and not node.args[0].is_logical_type():
            test = self.tape.apply("negative", test) + self.tape.apply("negative", test * -1.0)
        if test.is_constant:
            self._add(node.args[1 if test.constant else 2], weight, terms)
        else:
            ranges = None if self.box is None else Ranges(self.tape, self.box.lower, self.box.upper)
            branches = (
                only_where(self.tape, self._finite(self._form(branch)), test, outcome, ranges)
                for branch, outcome in zip(node.args[1:], (True, False), strict=True)
            )
            accumulate(terms, self.tape.apply("if", test, *branches).terms, weight)

    def _relation(self, node: Any, weight: float, terms: Terms) -> None:
        sides = [self._finite(self._form(side)) for side in node.args]
        if isinstance(node, nodes.EqualityExpression):
            sides, stricts = [*sides, sides[0]], [False, False]
        else:
            stricts = list(node.strict) if isinstance(node.strict, tuple) else [node.strict]
        holds = Form.number(1)
        for left, right, strict in zip(sides, sides[1:], stricts, strict=False):
            below = self.tape.apply("negative", left - right if strict else right - left)
            holds = holds * (below if strict else Form.number(1) - below)
        accumulate(terms, holds.terms, weight)

    def _proposition(self, node: Any, weight: float, terms: Terms) -> None:
        """A logical expression is 1 where it holds, and 0 elsewhere."""
        parts, one = [self._form(part) for part in node.args], Form.number(1)

        def at_least(left: Form, right: Form) -> Form:
            return one - self.tape.apply("negative", left - right)

        def equal(left: Form, right: Form) -> Form:
            return at_least(left, right) + at_least(right, left) - one

        count, first, others = Form.total(parts), parts[0], Form.total(parts[1:])
        forms: dict[type, Callable[[], Form]] = {
            logic.NotExpression: lambda: one - first,
            logic.AndExpression: lambda: at_least(count, Form.number(len(parts))),
            logic.OrExpression: lambda: at_least(count, one),
            logic.XorExpression: lambda: one - equal(first, others),
            logic.EquivalenceExpression: lambda: equal(first, others),
            logic.ImplicationExpression: lambda: at_least(others, first),
            logic.ExactlyExpression: lambda: equal(others, first),
            logic.AtLeastExpression: lambda: at_least(others, first),
            logic.AtMostExpression: lambda: at_least(first, others),
            logic.AllDifferentExpression: lambda: at_least(Form(), Form.total(starmap(equal, combinations(parts, 2)))),
            logic.CountIfExpression: lambda: count,
        }
        if node.__class__ not in forms:
            self._refuse(node, weight, terms)
        accumulate(terms, forms[node.__class__]().terms, weight)

    def _boolean(self, node: Any, weight: float, terms: Terms) -> None:
        if node.fixed:
            if node.value is None:
                raise GameError(f"Fixed variable '{node}' has no value, but '{self._subject}' uses it. Give it one.")
            self._add(float(node.value), weight, terms)
        elif (twin := self.aliases.get(id(node), node.get_associated_binary())) is not None:
            self._add(twin, weight, terms)
        else:
            accumulate(terms, self._stranger(node, self._subject).terms, weight)

    def _leaf(self, node: Any, weight: float, terms: Terms) -> None:
        if (known := self._named.get(id(node))) is not None:
            accumulate(terms, known.terms, weight)
        elif (twin := self.aliases.get(id(node))) is not None:
            self.met.add(id(node))
            self._add(twin, weight, terms)
        elif isinstance(node, Real) or (hasattr(node, "dtype") and node.ndim == 0):
            self._add(float(node), weight, terms)
        elif isinstance(node, BooleanConstant):
            self._add(float(node.value), weight, terms)
        elif isinstance(node, StandIn):
            accumulate(terms, self._stranger(node, self._subject).terms, weight)
        elif not hasattr(node, "is_expression_type") or node.is_indexed():
            self._refuse(node, weight, terms)
        elif node.is_named_expression_type():
            accumulate(terms, self.named(node).terms, weight)
        elif node.is_expression_type() or not node.is_numeric_type():
            self._refuse(node, weight, terms)
        elif node.is_variable_type() and not node.fixed:
            accumulate(terms, self._stranger(node, self._subject).terms, weight)
        else:
            self._add(self._number(node), weight, terms)

    def _number(self, node: Any) -> float:
        value = None if node.is_parameter_type() and is_unset(node) else node(exception=False)
        if not isinstance(value, Real) or not math.isfinite(value):
            kind = "Fixed variable" if node.is_variable_type() else "Param"
            state = "has no value" if value is None else f"is {value!r}"
            raise GameError(f"{kind} '{node}' {state}, but '{self._subject}' uses it. Give it a finite number.")
        return float(value)

    def _refuse(self, node: Any, weight: float, terms: Terms) -> None:
        raise GameError(
            f"'{self._subject}' holds {str(node)[:80]} ({type(node).__name__}), which no engine can optimise.\n"
            "Write it with numbers, variables, arithmetic and Pyomo's own functions, such as pyo.exp."
        )


_Handler = Callable[[Reader, Any, float, Terms], None]
_HANDLERS: tuple[tuple[Any, _Handler], ...] = (
    (nodes.SumExpression, Reader._sum),
    (nodes.ProductExpression, Reader._product),
    (nodes.NegationExpression, Reader._negation),
    (nodes.DivisionExpression, Reader._division),
    (
        (nodes.PowExpression, nodes.UnaryFunctionExpression, nodes.ExternalFunctionExpression),
        Reader._function,
    ),
    ((numeric_expr.MaxExpression, numeric_expr.MinExpression), Reader._function),
    (nodes.Expr_ifExpression, Reader._choice),
    ((nodes.EqualityExpression, nodes.InequalityExpression, nodes.RangedExpression), Reader._relation),
    ((logic.BooleanExpression, logic.CountIfExpression), Reader._proposition),
    (BooleanVarData, Reader._boolean),
)


@cache
def _handler(kind: type) -> _Handler:
    return next((handler for kinds, handler in _HANDLERS if issubclass(kind, kinds)), Reader._leaf)
