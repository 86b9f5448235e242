"""What the peak-load paper compares its equilibria with: local equilibria, and the welfare optimum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.forms import Floats, Form, Tape
from pyomo_games.algebra.problem import Problem, Region, Row
from pyomo_games.compiler.compile import compile_game
from pyomo_games.engines.optimizer import Optimizer
from pyomo_games.families.peak_load.curves import quadrature
from pyomo_games.families.peak_load.family import PeakLoads
from pyomo_games.families.peak_load.patterns import PatternSearch
from pyomo_games.families.peak_load.peak_load import METHOD, is_exact, why_incomplete
from pyomo_games.families.peak_load.structure import PeakLoad
from pyomo_games.game.profile import Profile
from pyomo_games.methods.options import Options
from pyomo_games.methods.staged.referee import referee_of
from pyomo_games.modeling.errors import GameError, warn
from pyomo_games.results.equilibrium import Equilibrium
from pyomo_games.traits.traits import Traits

# A parabola narrower than this share of the market is a corner to the planner. A total moves by at most its width.
_NARROWEST = 1e-4
_MOST_STEPS = 200


def _structure(model: Any, subject: str) -> tuple[Traits, PeakLoad]:
    traits = Traits(compile_game(model), [PeakLoads])
    if (game := PeakLoads.of(traits).structure) is None:
        raise GameError(f"{subject} does not fit: {METHOD.refusal(traits, Options())}.\nBuild the model afresh.")
    return traits, game


def peak_load_local_equilibria(model: Any) -> list[Equilibrium]:
    """The points of a `peak_load` model at which no firm gains by a small change of its capacity.

    They include the equilibria. At the others `regret` is positive: it is what a firm gains by a large change. The
    list is ordered by regret. A warning says if it is not proved complete. The model is not changed.
    """
    traits, game = _structure(model, "peak_load_local_equilibria")
    if refusal := METHOD.refusal(traits, Options()):
        raise GameError(f"The local equilibria cannot be listed: {refusal}.\nUse fewer firms or scenarios.")
    search, referee = PatternSearch(game, Clock()), referee_of(traits, "auto", Options.tolerance, Clock())
    profiles = ((Profile.pure(traits.game, game.profile(x)), is_local) for x, is_local in search.candidates())
    found = [
        referee.certify(point).equilibrium() for point, is_local in profiles if is_local or is_exact(referee, point)
    ]
    if gap := why_incomplete(traits, search):
        warn(f"There may be other local equilibria: {gap}.")
    return sorted(found, key=lambda equilibrium: equilibrium.regret)


@dataclass(frozen=True)
class Optimum:
    """The welfare optimum of a peak-load game, with its capacities by firm and its booking prices by node."""

    welfare: float
    capacities: dict[Any, float]
    booking_prices: dict[Any, float]


def peak_load_optimum(model: Any) -> Optimum:
    """The maximum of `m.social_welfare` in a `peak_load` model, when a planner books and sells for all firms.

    This is problem (12) of the paper. The model is not changed.
    """
    _, game = _structure(model, "peak_load_optimum")
    quantity, days = max(game.reach.max(), 0.0) or 1.0, game.weights.sum()
    scaled = replace(
        game,
        reach=game.reach / quantity,
        weights=game.weights / days,
        base_prices=game.base_prices / (quantity * days),
        price_slopes=game.price_slopes / days,
        knees=game.knees / quantity,
        smoothing=game.smoothing / quantity if game.smoothing > _NARROWEST * quantity else 0.0,
        curves={v: replace(c, total_unit=quantity, price_unit=1 / (quantity * days)) for v, c in game.curves.items()},
    )
    welfare, sales = _planned(scaled)
    capacities = quantity * sales.max(axis=1)
    prices = game.booking(capacities @ game.at_node)[0]
    return Optimum(
        float(welfare * quantity**2 * days),
        dict(zip(model.firms, capacities.tolist(), strict=True)),
        dict(zip(model.nodes, prices.tolist(), strict=True)),
    )


def _planned(game: PeakLoad) -> tuple[float, Floats]:
    """The welfare and the sales by firm and scenario, by Newton's method on the areas under parabolas and curves."""
    places, totals = np.ones(len(game.knees)), np.zeros(len(game.knees))
    for _ in range(_MOST_STEPS):
        problem = _planning(game, places, totals)
        best = Optimizer(problem.region, "auto", "the welfare optimum").maximize(problem, Clock())
        if best.x is None or not best.is_optimal:
            break
        sales = best.x[: game.reach.size].reshape(game.reach.shape)
        before, earlier = places, totals
        places, totals = best.x[-2 * len(places) :: 2], sales.max(axis=1) @ game.at_node
        is_settled = np.all(np.abs(totals - earlier)[list(game.curves)] <= 1e-7)
        if is_settled and np.all(game.price_slopes * game.smoothing * (places - before) ** 2 <= 1e-8):
            return best.value, sales
    raise GameError(
        f"The welfare optimum was not proved: {best.reason or 'the steps did not settle'}.\n"
        "Check for a price slope or a smoothing that is far larger than the other data."
    )


def _planning(game: PeakLoad, places: Floats, totals: Floats) -> Problem:
    """Problem (12) as a concave quadratic, in the sales, the capacities, and each node's way along each part of its
    ramp. The area under each parabola is expanded around a place on it, from 0 to 1, and that under each curve around
    a total."""
    (firms, scenarios), nodes, width = game.reach.shape, len(game.knees), game.smoothing
    tape = Tape(firms * (scenarios + 1) + 2 * nodes)
    symbols = iter(map(Form.symbol, range(tape.size)))
    sales = [[next(symbols) for _ in range(scenarios)] for _ in range(firms)]
    capacities = [next(symbols) for _ in range(firms)]
    rows = [Row(q - capacity, -np.inf, 0.0) for own, capacity in zip(sales, capacities, strict=True) for q in own]
    welfare, upper = Form(), np.full(tape.size, max(game.reach.max(), 0.0))
    for t, column in enumerate(zip(*sales, strict=True)):
        total = tape.power(Form.total(column), Form.number(2))
        welfare += (Form.total(column, game.reach[:, t]) - total * 0.5) * game.weights[t]
    for v, knee in enumerate(game.knees):
        booked, bend, beyond = Form.total(capacities, game.at_node[:, v]), next(symbols), next(symbols)
        smoothing = 0.0 if np.isnan(knee) else width
        rows.append(Row(booked - bend * (2 * smoothing) - beyond, -np.inf, np.nan_to_num(knee) - smoothing))
        upper[bend.symbols], upper[beyond.symbols] = float(smoothing > 0), np.inf
        cube = (bend * bend - bend * places[v]) * (3 * places[v]) + places[v] ** 3
        area = cube * (2 * smoothing**2 / 3) + beyond * smoothing + beyond * beyond * 0.5
        welfare -= booked * game.base_prices[v] + area * game.price_slopes[v]
        if v in game.curves:
            (price, slope, _), (shares, weights) = game.curves[v].at(totals[v]), np.transpose(quadrature())
            welfare -= (booked - totals[v]) * ((booked - totals[v]) * (slope / 2) + float(price))
            welfare -= float(totals[v] * weights @ game.curves[v].at(totals[v] * shares)[0])
    return Problem(
        Region(tape, np.zeros(tape.size), upper, np.zeros(tape.size, dtype=bool), tuple(rows)), tape, welfare
    )
