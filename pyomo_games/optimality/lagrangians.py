"""The optimality conditions of players who move at once, derived on arrays.

They are the functions of `Conditions` in the same order, for the methods that need their values and not their forms.
"""

from functools import cached_property

import numpy as np

from pyomo_games.algebra.calculus import SMOOTH, slopes
from pyomo_games.algebra.circuit import Circuit
from pyomo_games.algebra.forms import LONG, Form, Ints
from pyomo_games.algebra.stack import Stack, across, products
from pyomo_games.algebra.system import System
from pyomo_games.game.game import Game
from pyomo_games.optimality.conditions import rows_with_duals
from pyomo_games.optimality.ownership import SEVERAL, Ownership, OwnTerms, may_move


class Lagrangians:
    """Each player's payoff plus its multipliers times the slacks of its rows. Integers count as continuous.

    `payoffs` has a polynomial for each player, and `slacks` one for each multiplier, both on `circuit`. `holders`
    are the multipliers' players, and `SEVERAL` for a shared row. `lower` and `upper` bound the variables and then the
    multipliers.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        tape, one, zero = game.tape.copy(), Form.number(1), Form()
        outer: list[Form] = []
        for symbol, atom in enumerate(game.tape.atoms, tape.size):
            if atom.function == "sum":
                outer.append(one)
            else:
                outer += slopes(tape, symbol) if atom.function in SMOOTH else [zero] * len(atom.arguments)
        #: The derivative of an atom by each of its arguments.
        self.outer = Stack.of(outer)
        self.circuit = Circuit.of(tape)
        self.ownership = Ownership(game, self.circuit)
        self.payoffs = Stack.of([player.utility for player in game.players])

        held = rows_with_duals(game, range(len(game.players)))
        ends = np.array([(row.upper, row.lower) for row, _ in held]).reshape(-1, 2)
        is_equality = ends[:, 0] == ends[:, 1]
        rows, sides = np.nonzero(np.isfinite(ends) & np.column_stack([np.ones(len(held), dtype=bool), ~is_equality]))
        self.holders = np.array([SEVERAL if p is None else p for _, p in held], dtype=np.int64)[rows]
        bodies, count = Stack.of([row.form for row, _ in held]).take(rows), len(rows)
        slacks = Stack.total([bodies, Stack(np.arange(count), np.zeros((count, 0), int), -ends[rows, sides], count)])
        self.slacks = slacks.scaled(2.0 * sides[slacks.rows] - 1)
        box, chosen = game.box, game.decisions
        signs = np.where(is_equality[rows], -np.inf, 0.0)
        self.lower = np.concatenate([box.lower[:chosen], [market.lower for market in game.markets], signs])
        self.upper = np.concatenate([box.upper[:chosen], [market.upper for market in game.markets], [np.inf] * count])

    @cached_property
    def system(self) -> System:
        """The conditions' functions."""
        game, circuit, count = self.game, self.circuit, self.slacks.count
        size, total = game.box.size, game.box.size + count
        gradients, made = _Chain(self).gradients()
        excesses = Stack.of([market.form for market in game.markets])
        functions = Stack.total(
            [
                gradients.scaled(-1.0),
                excesses.moved(excesses.rows + game.decisions, total),
                self.slacks.moved(self.slacks.rows + size, total),
            ]
        )
        if functions.monomials.shape[1] > 1:
            # Terms that cancel would make a linear function look nonlinear.
            is_product = across(np.add, functions.monomials >= 0, 0) > 1
            functions = Stack.total([functions.terms(~is_product), functions.terms(is_product).merged()])
        # The multipliers become variables, and so move before the atoms.
        atoms = total + np.arange(len(circuit.functions) + made.count)
        before, after = np.split(atoms, [len(circuit.functions)])
        names = np.concatenate([np.arange(size), before, np.arange(size, total), after])
        first = circuit.arguments.count
        wider = Circuit(
            total,
            np.append(circuit.functions, np.full(made.count, "sum")),
            np.append(circuit.arities, np.ones(made.count, dtype=np.int64)),
            Stack.total([circuit.arguments, made.moved(made.rows + first, first + made.count)]).renamed(names),
        )
        return System(wider, functions.renamed(names))


class _Chain:
    """The chain rule from the outside in, for all players at once.

    A pending term is part of the derivative of one player's Lagrangian by one atom, and its row encodes both.
    Multiplier `k` is the `k`-th symbol past the circuit's, and new sums follow those.
    """

    def __init__(self, source: Lagrangians) -> None:
        self._source, self._circuit, self._owners = source, source.circuit, source.ownership.owners
        self._stride = source.ownership.players + 1
        self._done: list[Stack] = []
        self._pending: dict[int, list[Stack]] = {}
        self._made = [Stack.of([])]

    def gradients(self) -> tuple[Stack, Stack]:
        """The slope of each decision's Lagrangian, and the arguments of the new sums that these use."""
        source, circuit = self._source, self._circuit
        partials, symbols = source.payoffs.partials()
        self._file(partials, partials.rows, symbols)
        partials, symbols = source.slacks.partials()
        priced = products(partials.monomials, circuit.width + partials.rows[:, None])
        self._file(Stack(partials.rows, priced, partials.coefficients, 0), source.holders[partials.rows], symbols)
        inner, symbols = circuit.arguments.partials()
        own = OwnTerms(inner.rows, self._owners[symbols], source.ownership.players)
        while self._pending:
            terms = self._shortened(Stack.total(self._pending.pop(max(self._pending))).merged())
            atoms, players = terms.rows // self._stride - circuit.size, terms.rows % self._stride - 1
            for place in range(circuit.arities[atoms].max(initial=0)):
                having = np.flatnonzero(circuit.arities[atoms] > place)
                which, outer = source.outer.lookup.matches(circuit.firsts[atoms[having]] + place)
                pairs, found = own.matches(source.outer.rows[outer], players[having[which]])
                chosen = having[which[pairs]]
                product = terms.terms(chosen).times(source.outer.terms(outer[pairs])).times(inner.terms(found))
                self._file(product, players[chosen], symbols[found])
        return Stack.total(self._done), Stack.total(self._made)

    def _file(self, terms: Stack, players: Ints, symbols: Ints) -> None:
        """Keep the terms of derivatives by symbols that the players can move."""
        moves, levels = may_move(self._owners[symbols], players), self._circuit.levels[symbols]
        self._done.append(terms.moved(symbols, 0).terms(moves & (levels == 0)))
        for level in np.unique(levels[moves & (levels > 0)]).tolist():
            keyed = terms.moved(symbols * self._stride + players + 1, 0)
            self._pending.setdefault(level, []).append(keyed.terms(moves & (levels == level)))

    def _shortened(self, terms: Stack) -> Stack:
        """A long derivative becomes an atom, so that it is not copied to each variable below.

        So does any sum that multiplies a function's slope, since multiplied out it would lose digits.
        """
        keys, groups, lengths = np.unique(terms.rows, return_inverse=True, return_counts=True)
        is_long = lengths > np.where(
            self._circuit.functions[keys // self._stride - self._circuit.size] == "sum", LONG, 1
        )
        if not is_long.any():
            return terms
        count, first = int(is_long.sum()), self._made[-1].count
        self._made.append(terms.moved(first + np.cumsum(is_long)[groups] - 1, first + count).terms(is_long[groups]))
        symbols = self._circuit.width + self._source.slacks.count + first + np.arange(count)
        return Stack.total([terms.terms(~is_long[groups]), Stack(keys[is_long], symbols[:, None], np.ones(count), 0)])
