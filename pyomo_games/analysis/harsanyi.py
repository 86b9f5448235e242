"""Harsanyi's (1995) selection among equilibria, as Crönert (2022) applies it in section 3.2.3.

The game is cut down to the strategies that some equilibrium plays. A strategy's incentive is the share
of risk vectors r, uniform on the simplex over the rivals' combinations, for which it is a best reply
to the belief proportional to 1 / r. A player picks an equilibrium in proportion to its expected
incentive, and the equilibrium's probability is that all pick it. These need not add up to one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import Resolution
from pyomo_games.algebra.forms import Floats
from pyomo_games.game.profile import Profile
from pyomo_games.modeling.errors import GameError
from pyomo_games.traits.tables import Tables
from pyomo_games.traits.traits import Traits

_BATCHES = 40
_DRAWS = 5_000
_MOST_CELLS = 200_000
# Two probabilities within this many standard errors of their difference count as tied.
_ERRORS_FOR_A_TIE = 4


@dataclass(frozen=True)
class Likelihoods:
    """Each equilibrium's probability and its standard error; and the equilibria in groups of ties, likeliest first."""

    probabilities: Floats
    errors: Floats
    ranks: list[list[int]]


def likelihoods(traits: Traits, profiles: Sequence[Profile], random: np.random.Generator, clock: Clock) -> Likelihoods:
    """The probabilities of (3.38). They are exact where each player faces at most two combinations."""
    points, mixes = [], []
    for p in range(len(traits.game.players)):
        strategies = [profile.strategies[p] for profile in profiles]
        distinct, places = np.unique(np.vstack([s.points for s in strategies]), axis=0, return_inverse=True)
        mix = np.zeros((len(profiles), len(distinct)))
        rows = np.repeat(np.arange(len(profiles)), [len(s.points) for s in strategies])
        mix[rows, places.ravel()] = np.concatenate([s.probabilities for s in strategies])
        points.append(distinct)
        mixes.append(mix)
    tables = Tables(traits, points)
    if np.prod(tables.sizes, dtype=float) > _MOST_CELLS:
        raise GameError(
            f"The equilibria play {' x '.join(map(str, tables.sizes))} strategies, and Harsanyi's selection takes "
            f"{_MOST_CELLS:,} combinations.\nAsk for find='all' or 'best'."
        )
    # Row 0 uses all draws. Each later row leaves one batch out, which gives the jackknife's errors.
    estimates = np.ones((_BATCHES + 1, len(profiles)))
    for p, mix in enumerate(mixes):
        table = np.moveaxis(tables.dense(p, own_only=True), p, 0).reshape(tables.sizes[p], -1)
        batches = _incentives(table, tables.resolutions[p], random, clock)
        shares = np.vstack([batches.sum(axis=0), batches.sum(axis=0) - batches]) @ mix.T
        estimates *= shares / shares.sum(axis=1, keepdims=True)
    probabilities = estimates[0]

    def error(values: Floats) -> Floats:
        return np.sqrt(_BATCHES - 1) * (values[1:] - values[1]).std(axis=0)

    ranks: list[list[int]] = []
    for index in np.argsort(-probabilities.round(14), kind="stable").tolist():
        lead = estimates[:, ranks[-1][0]] - estimates[:, index] if ranks else None
        if lead is not None and lead[0] <= _ERRORS_FOR_A_TIE * error(lead) + 1e-12 * probabilities[index]:
            ranks[-1].append(index)
        else:
            ranks.append([index])
    return Likelihoods(probabilities, error(estimates), ranks)


def _incentives(table: Floats, resolution: Resolution, random: np.random.Generator, clock: Clock) -> Floats:
    """Each strategy's incentive, as estimated from each batch of draws."""
    count, combinations = table.shape
    table = resolution.read(table - table.max(axis=0))
    tie = 1e-12 * np.abs(table).max() + resolution.noise
    if count == 1 or combinations <= 2:
        return np.tile(_lengths(table[:, 0], table[:, -1], tie), (_BATCHES, 1))
    batches = np.empty((_BATCHES, count))
    for batch in batches:
        clock.check()
        beliefs = 1 / random.standard_exponential((max(100, min(_DRAWS, 2_000_000 // combinations)), combinations))
        earnings = (beliefs / beliefs.sum(axis=1, keepdims=True)) @ table.T
        batch[:] = (earnings >= earnings.max(axis=1, keepdims=True) - tie).mean(axis=0)
    return batches


def _lengths(first: Floats, second: Floats, tie: float) -> Floats:
    """Against two combinations the belief is uniform too, and each strategy is best on an interval."""
    start, end = first[:, None] - first, second[:, None] - second
    start, end = (np.where(np.abs(lead) <= tie, 0.0, lead) for lead in (start, end))
    crossing = np.divide(start, start - end, out=np.zeros_like(start), where=start != end)
    lower = np.where(start < 0, np.where(end > 0, crossing, 1.0), 0.0).max(axis=1)
    upper = np.where(end < 0, np.where(start > 0, crossing, 0.0), 1.0).min(axis=1)
    return np.maximum(upper - lower, 0.0)
