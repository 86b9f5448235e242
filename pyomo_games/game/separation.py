"""Expected values of a form when players mix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pyomo_games.algebra.exact import Resolution
from pyomo_games.algebra.forms import Floats, Form, Ints, Monomial, Point, Tape, Terms, accumulate, pack
from pyomo_games.algebra.problem import without_binary_powers
from pyomo_games.algebra.stack import Stack, sums
from pyomo_games.game.game import Game, members
from pyomo_games.game.lottery import independent_parts
from pyomo_games.game.profile import Profile
from pyomo_games.game.restriction import Restriction

# The most numbers that one evaluation over a grid of strategies holds at a time.
_CHUNK = 4_000_000


class Separation:
    """A form as a sum of products of features, each of which depends on one player.

    Players mix independently, so the expectation of such a product is the product of the features'
    expectations. Terms that do not separate, such as `log(x + y)`, are kept in `joint` by the mask
    of their players, and are summed over those players' outcomes.
    """

    def __init__(self, game: Game, form: Form) -> None:
        self._game = game
        sole = game.owners.sole
        numbers: dict[Monomial, int] = {}
        products: list[Monomial] = []
        coefficients: list[float] = []
        joint: dict[int, Terms] = {}
        for monomial, value in without_binary_powers(game.tape.expand(form), game.box.binary).terms.items():
            parts: dict[int, Monomial] = {}
            for symbol in monomial:
                parts[sole[symbol]] = (*parts.get(sole[symbol], ()), symbol)
            if -1 in parts:
                joint.setdefault(game.owners.of(monomial), {})[monomial] = value
            else:
                products.append(tuple([numbers.setdefault(parts[p], len(numbers)) for p in sorted(parts)]))
                coefficients.append(value)
        self.joint = {mask: Form(terms) for mask, terms in joint.items()}
        #: The features as monomials, and the player of each. A last entry of -1 serves the padding.
        self.features = list(numbers)
        self.feature_owner = np.array([sole[feature[0]] for feature in self.features] + [-1])
        #: Each term's features in the order of their players, padded with -1, and its coefficient.
        self.products, self.coefficients = pack(products), np.array(coefficients)
        self._packed = pack(self.features)
        self._all_features = Form(dict.fromkeys(self.features, 1.0))

    def expectation(self, profile: Profile) -> float:
        """The expected value of the form."""
        with np.errstate(all="ignore"):
            total = self._expected_products(profile, self.products) @ self.coefficients
            for mask, form in self.joint.items():
                outcomes = profile.outcomes(members(mask & profile.mixers))
                total += sum(probability * point.value(form) for probability, point in outcomes)
        return float(total)

    def against(self, profile: Profile, player: int, tape: Tape) -> Form:
        """The expected value over the rivals' draws, as a form in one player's decisions on `tape`."""
        own = self.feature_owner[self.products] == player
        with np.errstate(all="ignore"):
            weights = self._expected_products(profile, np.where(own, -1, self.products)) * self.coefficients
        slots = np.where(own, self.products + 1, 0).sum(axis=1)
        totals = np.bincount(slots, weights, len(self.features) + 1).tolist()
        form = Form({m: c for m, c in zip([(), *self.features], totals, strict=True) if c})
        terms = dict(Restriction(self._game, player, tape).form(form).terms)
        for mask, part in self.joint.items():
            for probability, point in profile.outcomes(members(mask & profile.mixers & ~(1 << player))):
                accumulate(terms, Restriction(self._game, player, tape, point).form(part).terms, probability)
        return Form(terms)

    def _expected_products(self, profile: Profile, products: Ints) -> Floats:
        parts = (chance * self._moments(part)[products].prod(axis=1) for chance, part in independent_parts(profile))
        return sum(parts, np.zeros(len(products)))

    def _moments(self, profile: Profile) -> Floats:
        moments = np.append(profile.point.monomials(self._all_features, self._packed), 1.0)
        for p in members(profile.mixers):
            strategy, mine = profile.strategies[p], np.flatnonzero(self.feature_owner == p)
            moments[mine] = strategy.probabilities @ self.feature_values(p, strategy.points, mine)
        return moments

    def feature_values(self, player: int, points: Floats, features: Ints) -> Floats:
        """The value of some of a player's features, for each of its pure strategies in `points`."""
        x = np.zeros((len(points), self._game.tape.size))
        x[:, self._game.players[player].columns] = points
        return Point(self._game.tape, x).monomials(self._all_features, self._packed[features])

    @cached_property
    def _groups(self) -> dict[int, Ints]:
        """The separable terms by the mask of their players."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for term, players in enumerate(self.feature_owner[self.products].tolist()):
            groups.setdefault(tuple(players), []).append(term)
        return {sum(1 << p for p in players if p >= 0): np.array(terms) for players, terms in groups.items()}

    @property
    def masks(self) -> list[int]:
        """The sets of players that meet in one term."""
        return sorted({*self._groups, *self.joint})

    def pair_terms(self, player: int, rival: int | None) -> tuple[Ints, Ints, Ints]:
        """The separable terms of a player and one rival, or none: its features, the rival's, and the terms."""
        terms = self._groups.get(1 << player | (0 if rival is None else 1 << rival))
        if terms is None:
            return (np.zeros(0, dtype=np.int64),) * 3
        place = int(rival is not None and rival < player)
        return self.products[terms, place], self.products[terms, 0 if rival is None else 1 - place], terms

    def resolution(self, player: int, points: Sequence[Floats]) -> Resolution:
        """How finely the terms that a player can move are to be read, on lists of strategies."""
        reach, moved = np.ones(len(self.features) + 1), (self.feature_owner[self.products] == player).any(axis=1)
        for p, rows in enumerate(points):
            mine = np.flatnonzero(self.feature_owner == p)
            reach[mine] = np.abs(self.feature_values(p, np.abs(rows).max(axis=0, keepdims=True, initial=0), mine))[0]
        with np.errstate(invalid="ignore"):
            terms = (np.abs(self.coefficients) * reach[self.products].prod(axis=1))[moved]
        joint = [abs(value) for mask, form in self.joint.items() if mask >> player & 1 for value in form.terms.values()]
        is_whole = not joint and self._game.tape.is_plain(self._all_features) and not any(np.any(x % 1) for x in points)
        size = max([float(terms[np.isfinite(terms)].max(initial=0)), *joint])
        return Resolution.of(self.coefficients[moved] if is_whole else None, size)

    @property
    def is_multilinear(self) -> bool:
        """Whether every feature is one variable, so that only expected decisions matter."""
        return not self.joint and all(len(f) == 1 and f[0] < self._game.tape.size for f in self.features)

    def table(self, mask: int, points: Sequence[Floats]) -> Floats:
        """The terms of exactly the players in `mask`, with one axis for each over its `points`."""
        players = members(mask)
        shape = tuple(len(points[p]) for p in players)
        table = np.zeros(shape)
        with np.errstate(all="ignore"):
            if mask in self._groups:
                table += self._separable_table(self._groups[mask], players, points)
            if mask in self.joint:
                table += self._joint_table(self.joint[mask], players, points).reshape(shape)
        return table

    def _separable_table(self, terms: Ints, players: list[int], points: Sequence[Floats]) -> Floats:
        if not players:
            return self.coefficients[terms].sum()
        factors, places = [], []
        for axis, p in enumerate(players):
            features, place = np.unique(self.products[terms, axis], return_inverse=True)
            factors.append(self.feature_values(p, points[p], features))
            places.append(place)
        widths = [factor.shape[1] for factor in factors]
        if np.prod(widths, dtype=float) <= max(10_000, 20 * len(terms)):
            table = np.zeros(widths)
            table[tuple(places)] = self.coefficients[terms]
            for factor in factors:
                table = np.tensordot(table, factor, axes=(0, 1))
            return table
        operands: list[object] = [self.coefficients[terms], [0]]
        for axis, (factor, place) in enumerate(zip(factors, places, strict=True), 1):
            operands += [factor[:, place], [axis, 0]]
        return np.einsum(*operands, list(range(1, len(players) + 1)), optimize=True)  # type: ignore[call-overload]

    def _joint_table(self, form: Form, players: list[int], points: Sequence[Floats]) -> Floats:
        tape, shape = self._game.tape, [len(points[p]) for p in players]
        cells = np.empty(int(np.prod(shape)))
        step = max(1, _CHUNK // (tape.size + len(tape.atoms) + len(form.terms)))
        for first in range(0, len(cells), step):
            picks = np.unravel_index(np.arange(first, min(first + step, len(cells))), shape)
            x = np.zeros((len(picks[0]), tape.size))
            for p, pick in zip(players, picks, strict=True):
                x[:, self._game.players[p].columns] = points[p][pick]
            cells[first : first + step] = Point(tape, x).value(form)
        return cells


def expected_value(form: Form, profile: Profile) -> float:
    """The expected value of any form on the game's tape."""
    if profile.is_pure:
        return float(profile.point.value(form))
    return Separation(profile.game, form).expectation(profile)


def expected_values(forms: Sequence[Form], profile: Profile) -> list[float]:
    """The same for many forms at once."""
    if not profile.is_pure or len(forms) < 2:
        return [expected_value(form, profile) for form in forms]
    stack = Stack.of(forms)
    symbols = Form({(symbol,): 1.0 for symbol in np.unique(stack.monomials).tolist() if symbol >= 0})
    with np.errstate(all="ignore"):
        terms = profile.point.monomials(symbols, stack.monomials) * stack.coefficients
    return sums(stack.rows, terms, stack.count).tolist()
