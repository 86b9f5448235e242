"""Best prices under logit or CES demand: a sum over products, divided by a power of another such sum."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.blocks import Splitter
from pyomo_games.algebra.forms import Form, Point, Tape
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.evidence import best_deviation
from pyomo_games.engines.polish import polish
from pyomo_games.engines.tightening import INFINITE
from pyomo_games.replies.separable import maximize_separable
from pyomo_games.replies.univariate import maximize_univariate

_MOST_SEARCHES = 200
_GAP = 1e-9


def maximize_ratio(problem: Problem) -> Solution | None:
    """The maximum of `top / bottom**power` within bounds, for a power up to 1. None if the problem is not that.

    No point has a ratio above `best` if `top - best * bottom**power` is nowhere positive (Dinkelbach). On a range of
    the bottom that power lies above its chord. With the chord in its place the difference is a sum of functions of one
    variable, whose maximum is known. It is also a candidate. Ranges are split until none is in doubt.
    """
    if (ratio := _recognise(problem)) is None:
        return None
    top, bottom, power = ratio
    region, tape = problem.region, problem.tape
    least, most = map(float, Ranges(tape, region.lower, region.upper).of(bottom))
    varying = replace(problem, objective=problem.objective - problem.objective.constant)
    x = best_deviation(varying, np.clip(1.0, region.lower, region.upper))
    if least < 0 or not (best := varying.value(x)) > 0:
        return None
    pending, splitter = [(least, most)], Splitter(region)
    for _ in range(_MOST_SEARCHES):
        low, high = pending.pop()
        slope = 1.0 if power == 1 else 0.0 if math.isinf(high) else (high**power - low**power) / (high - low)
        excess = Problem(region, tape, top - ((bottom - low) * slope + low**power) * best)
        y, bound = x.copy(), excess.objective.constant
        for block, part in splitter.split(excess) or ():
            if (found := maximize_separable(part) or maximize_univariate(part)) is None or found.x is None:
                return None
            y[block.columns], bound = found.x, bound + found.value
            if not found.is_optimal and abs(found.x[0]) < INFINITE:
                return None
        if varying.value(y) > best * (1 + 1e-3 * _GAP):
            x, best = y, varying.value(y)
            pending.append((low, high))
        elif bound > _GAP * best * low**power + 1e-13 * float(Point(tape, y).magnitude(excess.objective)):
            level = float(Point(tape, x).value(bottom))
            middle = (
                level if low < level < high else 16 * low if math.isinf(high) else math.sqrt(low * high) or high / 16
            )
            pending += [(low, middle), (middle, high)]
        if not pending:
            x = max((polish(varying, x, region.lower, region.upper), x), key=lambda z: np.nan_to_num(varying.value(z)))
            return (
                Solution(Ending.FEASIBLE, x, problem.value(x), problem.value(x)) if np.abs(x).max() < INFINITE else None
            )
    return None


def _recognise(problem: Problem) -> tuple[Form, Form, float] | None:
    """The top, the bottom and the power. Logit shares and price indices are read in any of their usual spellings."""
    region, tape = problem.region, problem.tape
    if region.rows or region.integer.any() or region.size < 2 or tape.is_plain(problem.objective):
        return None
    terms, divisors = {}, set()
    form = tape.expand(problem.objective - problem.objective.constant)
    joint = {s for s in form.symbols if len(tape.variables(Form.symbol(s))) > 1}
    for monomial, value in form.terms.items():
        powers = [_as_power(tape, s) for s in monomial if s in joint]
        if not powers or len({base.key for base, _ in powers}) > 1:
            return None
        divisors.add((powers[0][0].key, round(-sum(power for _, power in powers), 13)))
        terms[tuple(s for s in monomial if s not in joint)], bottom = value, tape.expand(powers[0][0])
    if len(divisors) != 1 or not 0 < (power := divisors.pop()[1]) <= 1:
        return None
    is_separate = all(len(tape.variables(Form({m: 1.0}))) <= 1 for m in (*terms, *bottom.terms))
    return (Form(terms), bottom, power) if is_separate else None


def _as_power(tape: Tape, symbol: int) -> tuple[Form, float]:
    """An atom as a base and an exponent, through powers of powers."""
    atom = tape.atom(symbol)
    if atom.function != "pow" or not atom.arguments[1].is_constant:
        return Form.symbol(symbol), 1.0
    base, exponent = atom.arguments[0], atom.arguments[1].constant
    if base.terms == {(inner := base.symbols[-1],): 1.0} and inner >= tape.size:
        base, factor = _as_power(tape, inner)
        return base, exponent * factor
    return base, exponent
