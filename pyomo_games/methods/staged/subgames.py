"""Whether the followers have a pure equilibrium whatever the leaders do, as subgame-perfect play needs."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form
from pyomo_games.algebra.problem import Problem
from pyomo_games.engines.base import Ending
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.game.game import members
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.foresight import Foresight
from pyomo_games.modeling.errors import listing, number
from pyomo_games.replies.listing import list_strategies
from pyomo_games.traits.traits import Traits

MOST_DECISIONS = 100_000


def unplayable_subgame(traits: Traits, foresight: Foresight, clock: Clock) -> tuple[bool, str]:
    """Whether it is proved that some subgame has no pure equilibrium, and in words which; or why one may have none."""
    game = traits.game
    if foresight.table is not None:
        x = foresight.table.unplayable()
    elif _always_has_equilibrium(traits):
        x = None
    elif (decisions := leaders_decisions(traits, list(game.leaders), clock)) is None:
        return False, "the second stage is not convex and has no potential, so it may lack a pure equilibrium"
    else:
        x = next((x for x in decisions if _is_unplayable(Task.of(game, None, x), x, foresight, clock)), None)
    if x is None:
        return False, ""
    values = listing(f"{game.variables[j].name} = {number(x[j])}" for j in range(game.players[game.followers[0]].start))
    return True, f"the second stage has no pure equilibrium after {values}"


def leaders_decisions(traits: Traits, leaders: list[int], clock: Clock) -> Iterator[Floats] | None:
    """Points with every choice of these leaders' strategies; None if those are not finite, or too many."""
    game, lists, most = traits.game, [], MOST_DECISIONS
    for p in leaders:
        if (points := list_strategies(traits.regions[p], most, clock)) is None or len(points) > most:
            return None
        lists.append(points)
        most //= max(1, len(points))
    columns = np.isin(game.owner, leaders)

    def point(picks: tuple[Floats, ...]) -> Floats:
        x = np.zeros(game.box.size)
        x[columns] = np.concatenate([*picks, []])
        return x

    return map(point, product(*lists))


def _is_unplayable(task: Task, x: Floats, foresight: Foresight, clock: Clock) -> bool:
    after = task.at(x, Form(), task.demands)
    if not foresight.search(after).is_empty:
        return False
    anywhere = Problem(after.region, after.region.tape, Form())
    return Optimizer(after.region, "auto", "the constraints").maximize(anywhere, clock).ending is Ending.FEASIBLE


def _always_has_equilibrium(traits: Traits) -> bool:
    """Convex followers have one (Debreu, 1952), and so have those with an exact potential, if their optima exist."""
    game, followers = traits.game, set(traits.game.followers)
    if len(game.continuous_followers) == len(followers) and not traits.nonconvexity:
        return True

    def named(symbols: list[int] | tuple[int, ...]) -> set[int]:
        return followers.intersection(members(game.owners.of(symbols)))

    if game.markets or any(
        len(named(row.form.symbols) | {p}) > 1 for p in followers for row in game.players[p].coupled
    ):
        return False
    terms = {p: game.tape.expand(game.players[p].utility).terms for p in followers}
    return all(
        abs(terms[q].get(monomial, 0.0) - value) <= 1e-12 * abs(value)
        for p in followers
        for monomial, value in terms[p].items()
        if p in named(monomial)
        for q in named(monomial)
    )
