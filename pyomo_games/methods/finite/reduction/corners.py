"""List the solutions of any integer programme that may be optimal for some profits in a box."""

from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.engines.base import Ending, Solution
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.methods.finite.cuts.lifting import Lifting
from pyomo_games.methods.run import Run


class _GiveUpError(Exception):
    pass


def corner_optima(run: Run, region: Region, profits: tuple[Floats, Floats], most: int) -> Floats | None:
    """The solutions that are optimal in their own best corner; None if that takes over `most` solves.

    The region's variables are written in bits, each with a range of profits of its own. The search
    decides the bits with the widest ranges first. It drops a branch when its best completion, at the
    highest profits, is below the optimum with the highest profits on its chosen bits and the lowest
    elsewhere. Once only bits of known profit are left, it lists all ties.
    """
    lifting = Lifting(region, region.tape, [], with_bits=True)
    space, bits = lifting.region, lifting.bits
    low, high = np.zeros(space.size), np.zeros(space.size)
    for column, places in bits.items():
        for power, bit in enumerate(places):
            low[bit], high[bit] = profits[0][column] * 2**power, profits[1][column] * 2**power
    uncertain = [bit for bit in np.argsort(low - high, kind="stable").tolist() if low[bit] < high[bit]]
    tie = 1e-9 * (np.abs(low).sum() + np.abs(high).sum())
    optimizer, solves = Optimizer(space, run.options.engine, "a list of best replies"), 0

    def best(solver: Optimizer, costs: Floats, box: tuple[Floats, Floats] | None = None) -> Solution:
        nonlocal solves
        solves += 1
        solution = solver.maximize(Problem(space, space.tape, Form.dot(costs)), run.clock, box)
        if solves > most or not (solution.is_optimal or solution.ending is Ending.INFEASIBLE):
            raise _GiveUpError
        return solution

    found: list[Floats] = []
    try:
        pending = [(0, space.lower, space.upper, best(optimizer, high), best(optimizer, low).value)]
        while pending:
            depth, lower, upper, completion, needed = pending.pop()
            if completion.x is None or completion.value < needed - tie:
                continue
            if depth < len(uncertain):
                bit = uncertain[depth]
                for value in (0.0, 1.0):
                    box = lower.copy(), upper.copy()
                    box[0][bit] = box[1][bit] = value
                    child = completion if completion.x[bit] == value else best(optimizer, high, box)
                    if child.value >= needed - tie:
                        level = best(optimizer, np.where(box[0] > 0, high, low)).value if value else needed
                        pending.append((depth + 1, *box, child, level))
                continue
            leaf = replace(space, lower=lower, upper=upper)
            while completion.x is not None and completion.value >= needed - tie:
                found.append(completion.x[: region.size])
                leaf = leaf.with_rows([Row(lifting.distance(found[-1], range(region.size)), 1.0, np.inf)])
                completion = best(Optimizer(leaf, run.options.engine, "a list of best replies"), high)
    except _GiveUpError:
        return None
    return np.array(found).reshape(-1, region.size)
