"""The master problem of knapsack players who interact item by item, with cuts against local moves.

An item is a set of variables, at most one of each player, that share payoff terms. It has a binary
for each joint state, so any function of it is linear. A move drops up to two items and adds up to two.
Its cut says: not all of 'each dropped item is held and worth at most v', 'each added item is left out
and worth at least v'' and 'the slack allows the move', whenever the v' add up to more than the v.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import cache

import numpy as np

from pyomo_games.algebra.forms import Floats, Form, Ints, Tape
from pyomo_games.algebra.problem import Region, Row, without_binary_powers
from pyomo_games.methods.finite.cuts.general import at_least_zero
from pyomo_games.methods.run import Run
from pyomo_games.replies.knapsack import Knapsack

_MOST_PLAYERS_OF_AN_ITEM = 4
_MOST_ROUNDS = 5
_ROOT_ROUNDS = 30
_THRESHOLDS = 18
_CANDIDATES = 16
_CUTS_FOR_A_PLAYER = 4
_MOST_USES = 6
# A cut is violated when its literals' shortfalls from one add up to less than one.
_MOST_FALSITY = 0.999


class ItemMaster:
    """The variables are the game's, then each item's states, then for each player 'the slack is below t'."""

    is_linear = True
    dynamics_for_a_node = 1.0

    @staticmethod
    def recognise(run: Run) -> ItemMaster | None:
        """The master, if every player is a knapsack and all terms stay within items."""
        game = run.game
        knapsacks = [replier.knapsack for replier in run.referee.repliers if replier.knapsack is not None]
        forms = [game.tape.expand(form) for form in (run.goal.form, *(member.utility for member in game.players))]
        if len(knapsacks) < len(game.players) or not all(map(game.tape.is_plain, forms)):
            return None
        forms = [without_binary_powers(form, game.box.binary) for form in forms]
        groups = [{column} for column in range(game.box.size)]
        for monomial in (monomial for form in forms for monomial in form.terms if len(monomial) > 1):
            merged = set().union(*(groups[column] for column in monomial))
            if len(merged) > min(_MOST_PLAYERS_OF_AN_ITEM, len(set(game.owner[list(merged)]))):
                return None
            for column in merged:
                groups[column] = merged
        return ItemMaster(run, knapsacks, sorted({tuple(sorted(group)) for group in groups}), forms[1:])

    def __init__(
        self, run: Run, knapsacks: list[Knapsack], items: list[tuple[int, ...]], utilities: list[Form]
    ) -> None:
        self.game = game = run.game
        self._random, self._rounds = run.random, 0
        size, self._states = game.box.size, 2 ** max(map(len, items))
        self._item, self._bit = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
        for number, columns in enumerate(items):
            self._item[list(columns)], self._bit[list(columns)] = number, 1 << np.arange(len(columns))
        self._columns = size + np.arange(len(items) * self._states).reshape(len(items), -1)
        possible = np.arange(self._states) < np.array([2 ** len(columns) for columns in items])[:, None]
        rows = [Row(_sum(columns), 1.0, 1.0) for columns in self._columns]
        rows += [Row(_sum(self._where((j,))) - Form.symbol(j), 0.0, 0.0) for j in range(size)]
        total, self._players = size + self._columns.size, []
        for member, knapsack, utility in zip(game.players, knapsacks, utilities, strict=True):
            own = np.arange(member.start, member.stop)
            values = self._values(utility)[self._item[own]]
            states: Ints = np.arange(self._states)
            bit: Ints = self._bit[own, None]
            gains = np.take_along_axis(values, states | bit, 1) - np.take_along_axis(values, states & ~bit, 1)
            player = _Packer(knapsack, own, self._columns[self._item[own]], (states & bit) > 0, gains, total)
            total += len(player.thresholds)
            rows += player.static_rows()
            # Nobody holds an item that loses.
            possible[self._item[own]] &= ~(player.held & (player.worth < -player.tie))
            self._players.append(player)
        upper = np.ones(total)
        upper[self._columns] = possible
        self.region = Region(Tape(total), np.zeros(total), upper, np.ones(total, dtype=bool), tuple(rows))

    def _where(self, monomial: tuple[int, ...]) -> Ints:
        """The columns of the states in which a product of one item's variables is one."""
        mask = self._bit[list(monomial)].sum()
        return self._columns[self._item[monomial[0]], (np.arange(self._states) & mask) == mask]

    def _values(self, form: Form) -> Floats:
        """A form's value, less its constant, by item and state."""
        values = np.zeros(self._columns.size)
        for monomial, value in form.terms.items():
            if monomial:
                values[self._where(monomial) - self._columns[0, 0]] += value
        return values.reshape(self._columns.shape)

    def form(self, form: Form) -> Form:
        """The goal in the master's variables."""
        flat = without_binary_powers(self.game.tape.expand(form), self.game.box.binary)
        return _sum(self._columns, self._values(flat)) + flat.constant

    def lift(self, x: Floats) -> Floats:
        """The master's point for the game's variables."""
        lifted = np.concatenate([x, np.zeros(self.region.size - len(x))])
        states = np.bincount(self._item, self._bit * x).astype(int)
        lifted[self._columns[np.arange(len(states)), states]] = 1
        for player in self._players:
            lifted[player.below] = player.slack(x) < player.thresholds
        return lifted

    def distance(self, x: Floats, columns: Iterable[int]) -> Form:
        """The number of variables that differ from `x`."""
        return Form.flips(x, columns)

    def no_regret(self, player: int, reply: Floats) -> Row:
        """The player earns at least what `reply` would against the same rivals."""
        packer = self._players[player]
        takes = (reply > 0.5) != packer.knapsack.flipped
        return at_least_zero(_sum(packer.columns, packer.worth * (packer.held - 1.0 * takes[:, None])))

    def separate(self, relaxed: Floats) -> list[Row]:
        """The local-move cuts that a point of the relaxation violates most."""
        rows = [row for player in self._players for row in player.violated_moves(relaxed)]
        self._rounds += 1
        # At the root, the best reply to the relaxation's expected profits gives a cut too.
        for p, player in enumerate(self._players if self._rounds <= _ROOT_ROUNDS else ()):
            shares = relaxed[player.columns]
            reply = player.knapsack.maximize((shares * player.gains).sum(axis=1))
            takes = (reply > 0.5) != player.knapsack.flipped
            if (shares * player.worth * (player.held - 1.0 * takes[:, None])).sum() < -1e6 * player.tie:
                rows.append(self.no_regret(p, reply))
        return rows

    def come_to_rest(self, x: Floats) -> Floats | None:
        """Follow best replies from any point, on the items' tables. None if they do not soon come to rest."""
        states, x = np.bincount(self._item, self._bit * x).astype(int), x.copy()
        order, content = self._random.permutation(len(self._players)).tolist(), 0
        for turn in range(_MOST_ROUNDS * len(order)):
            player = self._players[order[turn % len(order)]]
            items, own = self._item[player.own], x[player.own]
            profits = player.gains[np.arange(len(items)), states[items]]
            reply = player.knapsack.maximize(profits)
            content += 1
            if profits @ (reply - own) > player.tie or player.slack(x) < 0:
                states[items] += (self._bit[player.own] * (reply - own)).astype(int)
                x[player.own], content = reply, 1
            if content == len(order):
                return x
        return None


class _Packer:
    """One player. Its arrays are by own item and joint state; an item of negative weight is held when it is 0."""

    def __init__(
        self, knapsack: Knapsack, own: Ints, columns: Ints, is_set: np.ndarray, gains: Floats, first: int
    ) -> None:
        self.knapsack, self.own, self.columns, self.gains = knapsack, own, columns, gains
        flipped = knapsack.flipped[:, None]
        self.held, self.worth = is_set != flipped, np.where(flipped, -gains, gains)
        self.tie = 1e-9 * np.abs(gains).max()
        top = int(min(knapsack.weights.max(), knapsack.capacity))
        self.thresholds = np.unique(np.geomspace(1, max(top, 1), _THRESHOLDS + 3).round().astype(np.int64))
        self.below = first + np.arange(len(self.thresholds))
        # `within[j, s, t]` says whether state t is on the same side as s, and no better for staying there.
        worse = np.where(
            self.held[:, :, None],
            self.worth[:, None, :] <= self.worth[:, :, None],
            self.worth[:, None, :] >= self.worth[:, :, None],
        )
        within = worse & (self.held[:, :, None] == self.held[:, None, :])
        self._within = within.astype(float)
        usable = (self.worth >= -self.tie) & (self.held | (self.worth > self.tie))
        ratio = (self.worth / np.maximum(knapsack.weights[:, None], 0.5)).ravel()
        held, left = np.flatnonzero(usable & self.held), np.flatnonzero(usable & ~self.held)
        #: The literals to drop, and those to add, each with the most promising first.
        self._orders = held[np.argsort(ratio[held])], left[np.argsort(-ratio[left])]
        #: For each weight: 0 if it is nothing, else one more than the place of the first threshold that covers it.
        self._levels = np.searchsorted(np.append(0, self.thresholds), np.arange(self.thresholds[-1] + 2))

    def slack(self, x: Floats) -> float:
        """The capacity that is left."""
        return float(self.knapsack.capacity - self.knapsack.weights @ ((x[self.own] > 0.5) != self.knapsack.flipped))

    def static_rows(self) -> list[Row]:
        """The budget with the slack in unary, and that an item which gains and fits is not left out."""
        weights, flipped, capacity = self.knapsack.weights, self.knapsack.flipped, self.knapsack.capacity
        slack = _sum(self.own, np.where(flipped, weights, -weights)) + float(capacity - weights[flipped].sum())
        floors = np.diff(self.thresholds, prepend=0)
        ceilings = np.diff(self.thresholds, append=max(capacity + 1, self.thresholds[-1]))
        rows = [
            Row(slack + _sum(self.below, floors), float(floors.sum()), math.inf),
            Row(slack + _sum(self.below, ceilings), -math.inf, float(self.thresholds[0] - 1 + ceilings.sum())),
        ]
        rows += [
            Row(Form({(int(b),): 1.0, (int(a),): -1.0}), 0.0, math.inf)
            for a, b in zip(self.below, self.below[1:], strict=False)
        ]
        for item, weight in enumerate(weights.tolist()):
            tempting = ~self.held[item] & (self.worth[item] > self.tie)
            if tempting.any() and weight <= self.thresholds[-1]:
                rows.append(self._cut([(item, tempting)], weight))
        return rows

    def _cut(self, literals: list[tuple[int, np.ndarray]], weight: int) -> Row:
        """Some item is outside its literal's states, or the slack is below the weight."""
        columns = [self.columns[item][~states] for item, states in literals]
        columns += [self.below[np.searchsorted(self.thresholds, weight), None]] if weight > 0 else []
        return Row(_sum(np.concatenate(columns)), 1.0, math.inf)

    def violated_moves(self, relaxed: Floats) -> list[Row]:
        """Try the moves among the item states that are nearest the critical ratio."""
        shares = relaxed[self.columns]
        truth = np.einsum("jst,jt->js", self._within, shares).ravel()
        likely = (truth > 0.05) & (shares.ravel() > 1e-6)
        drops, adds = (self._sets(order[likely[order]][:_CANDIDATES], truth) for order in self._orders)
        gain = adds[1] - drops[1][:, None]
        drop, add = np.nonzero(gain > self.tie)
        weight = adds[2][add] - drops[2][drop]
        falsity = np.concatenate([[0.0], relaxed[self.below], [1.0]])[self._levels.take(weight, mode="clip")]
        falsity += drops[3][drop] + adds[3][add]
        moves = np.flatnonzero(falsity < _MOST_FALSITY)
        gains = gain[drop[moves], add[moves]]
        rows, uses = [], Counter[int]()
        for move in moves[np.lexsort((-gains, falsity[moves].round(6)))[:40]].tolist():
            literals = [
                literal for literal in (*drops[0][drop[move]].tolist(), *adds[0][add[move]].tolist()) if literal >= 0
            ]
            if all(uses[literal] < _MOST_USES for literal in literals):
                uses.update(literals)
                rows.append(self._widened(literals, gain[drop[move], add[move]], int(weight[move])))
                if len(rows) == _CUTS_FOR_A_PLAYER:
                    break
        return rows

    def _sets(self, literals: Ints, truth: Floats) -> tuple[Ints, Floats, Ints, Floats]:
        """Sets of up to two literals of different items, padded with -1, with their worth, weight and falsity."""
        items, pairs = literals // self.columns.shape[1], _pairs(len(literals))
        table = np.zeros((5, len(literals) + 1))
        table[:, :-1] = literals, items, self.worth.ravel()[literals], self.knapsack.weights[items], 1 - truth[literals]
        table[:2, -1] = -1
        first, second = table[:, pairs[0]], table[:, pairs[1]]
        both = first + second
        useful = ((first[1] != second[1]) | (first[0] < 0)) & (both[4] < _MOST_FALSITY)
        both = both[:, useful]
        return table[0].astype(int)[pairs.T[useful]], both[2], both[3].astype(int), both[4]

    def _widened(self, literals: list[int], gain: float, weight: int) -> Row:
        """Spend the move's spare gain on letting each literal cover more states."""
        wider = []
        for item, state in (divmod(literal, self.columns.shape[1]) for literal in literals):
            costs = (self.worth[item] - self.worth[item, state]) * (1 if self.held[item, state] else -1)
            states = (self.held[item] == self.held[item, state]) & (costs < gain - self.tie)
            gain -= costs[states].max()
            wider.append((item, states))
        return self._cut(wider, weight)


@cache
def _pairs(count: int) -> Ints:
    """Each pair of places up to `count`, which stands for no literal and may be paired with itself."""
    return np.column_stack([np.triu_indices(count + 1, 1), [count, count]])


def _sum(columns: Ints, weights: np.ndarray | None = None) -> Form:
    values = [1.0] * columns.size if weights is None else weights.ravel().astype(float).tolist()
    return Form({(column,): value for column, value in zip(columns.ravel().tolist(), values, strict=True)})
