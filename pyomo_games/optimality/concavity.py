"""Prove, for all players at once, that each one's Lagrangian lies below its tangent plane, as a concave one does.

A term that a player can move is taken apart into a number, at most one linear factor, and a lead: a linear function `t`
of the decisions, or a power, logarithm or exponential of one. The terms with one lead add up to `(a t + b) f(t)` if
their linear factors move along with `t`. The sign of its second derivative is that of a linear function of `t`, so the
two ends of the range of `t` decide.
Quadratic terms go into one matrix. Any other term must be concave by itself, by the rules of `compositions`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyomo_games.algebra.definite import least_curvatures
from pyomo_games.algebra.forms import Flags, Floats, Ints
from pyomo_games.algebra.stack import Lookup, Stack, across, products, sums
from pyomo_games.algebra.system import System
from pyomo_games.optimality.compositions import Compositions
from pyomo_games.optimality.lagrangians import Lagrangians
from pyomo_games.optimality.ownership import NOBODY, SEVERAL, OwnTerms, may_move

# A product of two linear functions is written into the matrix up to this many entries, or the larger number if it
# is not concave by itself.
_FEW_ENTRIES, _MOST_ENTRIES = 400, 4_000_000
_MOST_OPENED = 5_000_000
_PARALLEL = 1e-14

_Triplets = tuple[Ints, Ints, Floats]


@dataclass(frozen=True)
class _Vectors:
    """Sparse vectors as triplets, in order and without repeats."""

    rows: Ints
    columns: Ints
    values: Floats
    count: int

    @property
    def lengths(self) -> Ints:
        return np.bincount(self.rows, minlength=self.count)

    def total(self, entries: Floats) -> Floats:
        return sums(self.rows, entries, self.count)


class Concavity:
    """At the point `z` of the conditions, for decisions within `box`.

    The Lagrangian of a player who `is_proved` lies below its tangent plane there, by at least half of `curvatures[j]`
    times the square of the move in each of its decisions.
    """

    def __init__(self, source: Lagrangians, z: Floats, box: tuple[Floats, Floats]) -> None:
        game, circuit = source.game, source.circuit
        self._source, self._circuit, self._box, self._owners = source, circuit, box, source.ownership.owners
        self.is_proved: Flags = np.ones(len(game.players), dtype=bool)
        terms = self._lagrangians(z[game.box.size :])
        system = System(circuit, terms)
        self._values, self._degrees = system.symbols(z[: game.box.size]), circuit.degrees(system.layers)
        self._origin = system.symbols(np.where(np.arange(game.box.size) < game.decisions, 0.0, z[: game.box.size]))
        self._functions = np.concatenate([np.full(circuit.size, ""), circuit.functions, [""]])
        arguments = circuit.arguments
        self._own = OwnTerms(arguments.rows, source.ownership.of_terms(arguments.monomials), len(game.players))
        with np.errstate(all="ignore"):
            entries = self._second_derivatives(self._opened(terms))
            curvatures = least_curvatures(*entries, game.decisions)
        self.is_proved[game.owner[np.flatnonzero(~(curvatures >= 0))]] = False
        self.curvatures: Floats = np.fmax(curvatures, 0.0)

    def _lagrangians(self, multipliers: Floats) -> Stack:
        """Their terms by player, but for those of the rows that are plainly linear."""
        source, slacks = self._source, self._source.slacks
        degrees = across(np.add, self._circuit.degrees(self._circuit.layers(slacks))[slacks.monomials], 0)
        slacks = slacks.terms((degrees > 1) & (multipliers[slacks.rows] != 0))
        holders = source.holders[slacks.rows]
        holders = np.where(holders == SEVERAL, source.ownership.of_terms(slacks.monomials), holders)
        self.is_proved &= not np.any(holders == SEVERAL)
        priced = slacks.scaled(multipliers[slacks.rows]).moved(holders, len(self.is_proved))
        return Stack.total([source.payoffs, priced.terms((holders != SEVERAL) & (holders != NOBODY))])

    def _bending(self, terms: Stack) -> Stack:
        """The terms that may bend in their player's decisions, with the factors that it cannot move as numbers."""
        moves = may_move(self._owners[terms.monomials], terms.rows[:, None])
        bends = np.flatnonzero(across(np.add, np.where(moves, self._degrees[terms.monomials], 0.0), 0) > 1)
        terms, moves = terms.terms(bends), moves.take(bends, axis=0)
        numbers = across(np.multiply, np.where(moves, 1.0, self._values[terms.monomials]), 1.0)
        monomials = products(np.where(moves, terms.monomials, -1))
        return Stack(terms.rows, monomials, terms.coefficients * numbers, terms.count)

    def _opened(self, terms: Stack) -> Stack:
        """Those terms, with each sum that is not linear replaced by its own terms, where it is the only such factor."""
        closed, is_open = list[Stack](), (self._degrees > 1) & (self._functions == "sum")
        while True:
            terms = self._bending(terms)
            is_sum = is_open[terms.monomials]
            # Beside at most a linear factor, the terms that the player cannot move stay linear.
            beside = across(np.add, np.where(is_sum, 0.0, self._degrees[terms.monomials]), 0)
            holds_one = (across(np.add, is_sum, 0) == 1) & (beside <= 1)
            closed.append(terms.terms(~holds_one))
            holding = np.flatnonzero(holds_one)
            if not len(holding):
                return Stack.total(closed)
            terms, places = terms.terms(holding), is_sum[holding].argmax(axis=1)
            arguments = self._argument(terms.monomials[np.arange(len(holding)), places])
            terms.monomials[np.arange(len(holding)), places] = -1
            which, found = self._own.matches(arguments, terms.rows)
            if len(which) > _MOST_OPENED:
                self.is_proved[terms.rows], which, found = False, which[:0], found[:0]
            terms = terms.terms(which).times(self._circuit.arguments.terms(found)).merged()

    def _argument(self, atoms: Ints, place: int = 0) -> Ints:
        return self._circuit.firsts[atoms - self._circuit.size] + place

    def _gradients(self, terms: Stack, players: Ints) -> _Vectors:
        """The slopes of linear polynomials, each in the decisions of its player."""
        size, done = self._circuit.size, []
        while True:
            terms = Stack(terms.rows, terms.monomials.max(axis=1, initial=-1)[:, None], terms.coefficients, terms.count)
            terms = terms.terms(may_move(self._owners[terms.monomials[:, 0]], players[terms.rows]))
            done.append(terms.terms(terms.monomials[:, 0] < size))
            terms = terms.terms(terms.monomials[:, 0] >= size).merged()
            if not len(terms.rows):
                break
            which, found = self._own.matches(self._argument(terms.monomials[:, 0]), players[terms.rows])
            terms = self._circuit.arguments.terms(found).scaled(terms.coefficients[which]).moved(terms.rows[which], 0)
        merged = Stack.total(done).merged()
        return _Vectors(merged.rows, merged.monomials.reshape(-1), merged.coefficients, len(players))

    def _second_derivatives(self, terms: Stack) -> _Triplets:
        """Triplets whose matrix, with its transpose, is at most the negative of the second derivatives."""
        circuit, monomials = self._circuit, np.pad(terms.monomials, ((0, 0), (0, 3)), constant_values=-1)
        is_pair = (monomials[:, 0] < circuit.size) & (monomials[:, 2] < 0)
        pairs = monomials[is_pair, 0], monomials[is_pair, 1], -terms.coefficients[is_pair]
        terms, monomials = terms.terms(~is_pair), monomials[~is_pair]
        if not len(monomials):
            return pairs
        leads, repeats, factors, is_simple = self._taken_apart(monomials)
        self._compose(terms.terms(~is_simple))
        terms, (leads, repeats, factors) = terms.terms(is_simple), np.array([leads, repeats, factors])[:, is_simple]
        if not len(leads):
            return pairs
        keys = np.column_stack([terms.rows, leads, repeats])
        order = np.lexsort(keys.T)
        is_head, groups = np.append(True, np.diff(keys[order], axis=0).any(axis=1)), np.zeros(len(keys), dtype=np.int64)
        groups[order] = np.cumsum(is_head) - 1
        players, leads, repeats = keys[order[is_head]].T
        linear = Stack(groups, factors[:, None], terms.coefficients, len(players))
        outer, is_settled = self._products(players, leads, repeats, linear)
        self._compose(terms.terms(~is_settled[groups]))
        rows, columns, values = (np.concatenate(part) for part in zip(pairs, outer, strict=True))
        return rows, columns, values

    def _compose(self, terms: Stack) -> None:
        """A player stays proved if each of these terms is concave."""
        terms = terms.terms(self.is_proved[terms.rows])
        parts = terms.rows.tolist(), terms.monomials.tolist(), terms.coefficients.tolist()
        for player, monomial, value in zip(*parts, strict=True):
            self.is_proved[player] = self.is_proved[player] and self._compositions.is_concave(player, monomial, value)

    @cached_property
    def _compositions(self) -> Compositions:
        return Compositions(self._source.game.tape, self._values, self._owners, self._box[0])

    def _taken_apart(self, monomials: Ints) -> tuple[Ints, Ints, Ints, Flags]:
        """Each term's lead, how often it stands there, the linear factor or -1, and whether that is all of it."""
        counts = (monomials[:, :, None] == monomials[:, None, :]).sum(axis=2) * (monomials >= 0)
        rank = np.where(self._degrees[monomials] > 1, monomials.shape[1] + 1, counts)
        place = np.arange(len(monomials)), rank.argmax(axis=1)
        leads, repeats = monomials[place], counts[place]
        others = np.where(monomials == leads[:, None], -1, monomials)
        is_curved = self._degrees[leads] > 1
        is_simple = (self._degrees[others].sum(axis=1) <= 1) & ~(is_curved & (repeats > 1))
        factors = others.max(axis=1)
        is_square = ~is_curved & (repeats == 2) & (factors < 0)
        return leads, repeats - is_square, np.where(is_square, leads, factors), is_simple

    def _products(self, players: Ints, leads: Ints, repeats: Ints, linear: Stack) -> tuple[_Triplets, Flags]:
        """Judge each lead times its linear factor. Gives the triplets for the matrix, and which are settled."""
        arguments, count = self._circuit.arguments, len(leads)
        is_curved = self._degrees[leads] > 1
        functions = np.where(is_curved, self._functions[leads], "pow")
        # A function of anything but a linear argument and a constant exponent is unknown.
        degrees = np.zeros(arguments.count)
        np.maximum.at(degrees, arguments.rows, self._degrees[arguments.monomials].sum(axis=1))
        inner, start = arguments.values(self._values), self._origin[leads]
        is_known, t, exponents = np.isin(functions, ("pow", "log", "exp")), self._values[leads], repeats.astype(float)
        curved = np.flatnonzero(is_curved & is_known)
        powers = curved[functions[curved] == "pow"]
        t[curved], exponents[powers] = inner[self._argument(leads[curved])], inner[self._argument(leads[powers], 1)]
        start[curved] = arguments.values(self._origin)[self._argument(leads[curved])]
        is_known[curved] = degrees[self._argument(leads[curved])] <= 1
        is_known[powers] &= degrees[self._argument(leads[powers], 1)] == 0
        curved, straight = curved[is_known[curved]], np.flatnonzero(~is_curved)
        which, found = self._own.matches(self._argument(leads[curved]), players[curved])
        bases = Stack(straight, leads[straight, None], np.ones(len(straight)), count)
        along = self._gradients(Stack.total([bases, arguments.terms(found).moved(curved[which], count)]), players)
        across = self._gradients(linear, players)
        ratios = _ratios(across, along, self._circuit.size)
        # What no rival moves is measured from 0, where the 1e-9 of x / (x + 1e-9) is not lost beside a large x.
        is_alone = self._owners[leads] == players
        is_alone[linear.rows[self._owners[linear.monomials[:, 0]] == SEVERAL]] = False
        start = np.where(is_alone, start, t)
        factor, size = (
            np.where(is_alone, linear.values(self._origin, absolute), linear.values(self._values, absolute))
            for absolute in (False, True)
        )
        offsets, doubt = factor - ratios * start, _PARALLEL * (size + np.abs(ratios * start))
        # Beside a pole even a rounding error in the offset decides the payoff, so it is taken at its most.
        offsets = np.where(exponents < 0, offsets + doubt, np.where(np.abs(offsets) <= doubt, 0.0, offsets))
        ends = self._range(along, start, np.where(is_alone[along.rows], 0.0, self._values[along.columns]))
        is_concave = _Curves(functions, exponents, ratios, offsets).are_below_tangents(t, ends)
        entries = along.lengths * across.lengths
        is_quadratic = ~is_curved & (repeats == 1)
        is_written = is_quadratic & (entries <= np.where(is_concave, _FEW_ENTRIES, _MOST_ENTRIES))
        if entries[is_written].sum() > 5 * _MOST_ENTRIES:
            is_written &= entries <= _FEW_ENTRIES
        written = np.flatnonzero(is_written[along.rows])
        left, right = Lookup(across.rows).matches(along.rows[written])
        values = -along.values[written[left]] * across.values[right]
        is_settled = is_known & (is_concave | is_written | (along.lengths == 0))
        return (along.columns[written[left]], across.columns[right], values), is_settled

    def _range(self, along: _Vectors, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value of each linear function, which is `t` where its variables are `x`."""
        moves = np.sort([along.values * (side[along.columns] - x) for side in self._box], axis=0)
        ends = t + along.total(moves[0]), t + along.total(moves[1])
        # A sum of decisions that all come down to 0 should not end a rounding error below it.
        least, most = (np.where(np.abs(end) <= _PARALLEL * np.abs(t), 0.0, end) for end in ends)
        return least, most


def _ratios(first: _Vectors, second: _Vectors, size: int) -> Floats:
    """The number by which each second vector gives the first, or NaN if they are not parallel."""
    left, right = Lookup(second.rows * size + second.columns).matches(first.rows * size + first.columns)
    rows, quotients, ratios = first.rows[left], first.values[left] / second.values[right], np.zeros(first.count)
    ratios[rows] = quotients
    agreeing = np.bincount(
        rows[np.abs(quotients - ratios[rows]) <= _PARALLEL * np.abs(quotients)], minlength=first.count
    )
    return np.where((first.lengths == 0) | ((agreeing == first.lengths) & (agreeing == second.lengths)), ratios, np.nan)


@dataclass(frozen=True)
class _Curves:
    """Functions `(a t + b) f(t)`. Where `f` is a power, `e` is its exponent."""

    functions: NDArray[np.str_]
    e: Floats
    a: Floats
    b: Floats

    def are_below_tangents(self, t: Floats, ends: tuple[Floats, Floats]) -> Flags:
        """Whether each lies below its tangent at `t`, wherever it has a value between the ends.

        It changes its curvature at most once. So if it is concave at `t`, it can cross the tangent only at an end
        where it is convex, as revenue is in the far tail of an inelastic demand.
        """
        e, is_power, is_exp = self.e, self.functions == "pow", self.functions == "exp"
        least = np.where(~is_exp & (~is_power | (e % 1 != 0)), np.maximum(ends[0], 0.0), ends[0])
        are_below = (~is_power | (least >= 0) | ((e > 0) & (e % 2 == 0))) & (self._bends(t) <= 0)
        value, slope = self._at(t)
        for side, end, fades in ((-1, least, is_exp), (1, ends[1], is_power & (e < 0))):
            stays = np.where(np.isinf(end), fades & (side * slope >= 0), self._at(end)[0] <= value + slope * (end - t))
            are_below &= (self._bends(end) <= 0) | stays
        return np.where(is_power & (e == 1), self.a <= 0, are_below)

    def _at(self, t: Floats) -> tuple[Floats, Floats]:
        """The values and the slopes."""
        kinds, factor = [self.functions == "pow", self.functions == "log"], self.a * t + self.b
        value = np.select(kinds, [t**self.e, np.log(t)], np.exp(t))
        slope = np.select(kinds, [self.e * t ** (self.e - 1), 1 / t], value)
        return factor * value, self.a * value + factor * slope

    def _bends(self, t: Floats) -> Floats:
        """The second derivative over `t ** (e - 2)`, over `t ** -2` for a logarithm, or over `exp(t)`."""
        e, a, b, kinds = self.e, self.a, self.b, [self.functions == "pow", self.functions == "log"]
        slope = np.where(kinds[0], a * e * (e + 1), a)
        return np.where(slope == 0, 0.0, slope * t) + np.select(kinds, [b * e * (e - 1), -b], 2 * a + b)
