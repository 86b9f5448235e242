"""Rid a leader's objective of its products with the followers' variables, as strong duality does.

A toll times a flow, or a price times a quantity, leaves a global solver a weak relaxation. Complementarity makes some
quadratics 0 at every solution of the conditions, and the right multiples of these often cancel all such products.
"""

from collections.abc import Container

from pyomo_games.algebra.forms import Form, Monomial, Terms, accumulate

_ROUNDING = 1e-12
# A result with coefficients this much larger than the goal's would lose more to cancellation than it gains.
_MOST_GROWTH = 1e4


def without_products(goal: Form, zeros: list[Form], parameters: Container[int]) -> Form | None:
    """The goal plus multiples of `zeros`, such that only `parameters` multiply each other and no other square is
    convex; or None. All forms are plain and at most quadratic.

    A product is in at most two of the zeros, so each multiple follows from one that is known.
    """

    def products(form: Form) -> list[Monomial]:
        return [m for m in form.terms if len(set(m)) == 2 and not all(j in parameters for j in m)]

    if not products(goal):
        return None
    holders: dict[Monomial, set[int]] = {}
    for number, zero in enumerate(zeros):
        for monomial in products(zero):
            holders.setdefault(monomial, set()).add(number)
    total: Terms = dict(goal.terms)
    sizes = {monomial: abs(value) for monomial, value in total.items()}
    pending = [monomial for monomial, numbers in holders.items() if len(numbers) == 1]
    while pending:
        if not holders[monomial := pending.pop()]:
            continue
        zero = zeros[number := holders[monomial].pop()]
        if abs(rest := total.get(monomial, 0.0)) > _ROUNDING * sizes.get(monomial, 0.0):
            weight = -rest / zero.terms[monomial]
            accumulate(total, zero.terms, weight)
            accumulate(sizes, {m: abs(value) for m, value in zero.terms.items()}, abs(weight))
        for other in products(zero):
            holders[other].discard(number)
            pending.append(other)
    result = Form({m: value for m, value in total.items() if abs(value) > _ROUNDING * sizes[m]})
    is_convex = any(len(m) == 2 and m[0] not in parameters and value > 0 for m, value in result.terms.items())
    largest = [max((abs(value) for m, value in form.terms.items() if m), default=0.0) for form in (result, goal)]
    return None if products(result) or is_convex or largest[0] > _MOST_GROWTH * largest[1] else result
