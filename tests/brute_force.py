"""Answers by exhaustion, from Pyomo's own evaluation of the model and nothing of the library's."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import nnls


class Table:
    """Every strategy and payoff of a small integer game whose players are the blocks `players`."""

    def __init__(self, players):
        self.players = list(players)
        self.variables = [[v for v in player.component_data_objects(pyo.Var) if not v.fixed] for player in self.players]
        self.strategies = [list(self._feasible(p)) for p in range(len(self.players))]
        objectives = [next(player.component_data_objects(pyo.Objective, active=True)) for player in self.players]
        self.signs = [-int(objective.sense) for objective in objectives]
        self.utilities = np.zeros((len(self.players), *map(len, self.strategies)))
        for cell in np.ndindex(self.utilities.shape[1:]):
            self.play(cell)
            self.utilities[(..., *cell)] = [s * pyo.value(o) for s, o in zip(self.signs, objectives, strict=True)]

    def _set(self, p, values):
        for variable, value in zip(self.variables[p], values, strict=True):
            variable.set_value(value, skip_validation=True)

    def play(self, cell):
        for p, s in enumerate(cell):
            self._set(p, self.strategies[p][s])

    def _feasible(self, p):
        rows = list(self.players[p].component_data_objects(pyo.Constraint, active=True))
        for values in product(*(range(int(v.lb), int(v.ub) + 1) for v in self.variables[p])):
            self._set(p, values)
            if all(row.slack() >= -1e-12 for row in rows):
                yield values

    def weights(self, equilibrium):
        """The probabilities of the listed strategies. An infeasible strategy raises."""
        mixes = [np.zeros(len(strategies)) for strategies in self.strategies]
        for p, player in enumerate(self.players):
            for probability, values in equilibrium.strategies[player]:
                mixes[p][self.strategies[p].index(tuple(values[v] for v in self.variables[p]))] += probability
        return mixes

    def against(self, p, mixes):
        table = np.moveaxis(self.utilities[p], p, 0)
        for mix in reversed([mix for q, mix in enumerate(mixes) if q != p]):
            table = table @ mix
        return table

    def check(self, equilibrium):
        """Assert that it is an equilibrium, with the payoffs that it states."""
        mixes = self.weights(equilibrium)
        for p, player in enumerate(self.players):
            utilities, noise = self.against(p, mixes), 1e-8 * np.abs(self.utilities[p]).max()
            assert abs(mixes[p].sum() - 1) < 1e-12
            assert utilities.max() - mixes[p] @ utilities <= noise
            assert abs(self.signs[p] * (mixes[p] @ utilities) - equilibrium.payoffs[player]) <= noise

    def pure_equilibria(self):
        """The cells at which nobody gains."""
        content = [u >= u.max(axis=p, keepdims=True) - 1e-10 * np.abs(u).max() for p, u in enumerate(self.utilities)]
        return {tuple(cell) for cell in np.argwhere(np.all(content, axis=0)).tolist()}

    def cell(self, equilibrium):
        assert equilibrium.is_pure
        return tuple(int(mix.argmax()) for mix in self.weights(equilibrium))


def extreme_equilibria(first, second):
    """The extreme equilibria of two tables, from every basis of both best-reply polytopes."""

    def vertices(table):
        """Mixtures of the columns, with the rows that are best against each."""
        rows, columns = table.shape
        limits = np.vstack([table - table.min() + 1, -np.eye(columns)])
        sides, found = np.append(np.ones(rows), np.zeros(columns)), {}
        for basis in map(list, combinations(range(rows + columns), columns)):
            if abs(np.linalg.det(limits[basis])) > 1e-9:
                y = np.linalg.solve(limits[basis], sides[basis])
                if y.sum() > 1e-9 and np.all(limits @ y <= sides + 1e-10):
                    found[rounded(y / y.sum())] = limits[:rows] @ y > 1 - 1e-10
        return found.items()

    return {
        (x, y)
        for (x, columns), (y, rows) in product(vertices(np.array(second).T), vertices(np.array(first)))
        if rows[np.array(x) > 0].all() and columns[np.array(y) > 0].all()
    }


def rounded(values):
    return tuple((np.round(np.array(values, dtype=float) + 1e-11, 7) + 0.0).tolist())


def extreme_expectations(table):
    """The extreme equilibria of a bilinear game in expected variables, and its pure ones.

    They are those expectations of extreme mixtures that do not lie between others with the same partner.
    """
    points = [np.array(strategies, dtype=float) for strategies in table.strategies]
    pairs = [
        [np.append(np.array(pair[p]) @ points[p], 1) for p in (0, 1)] for pair in extreme_equilibria(*table.utilities)
    ]

    def is_corner(pair, p):
        same = [[np.allclose(a, b, atol=1e-5) for a, b in zip(pair, other, strict=True)] for other in pairs]
        others = [other[p] for other, flags in zip(pairs, same, strict=True) if flags[1 - p] and not flags[p]]
        return not others or nnls(np.transpose(others), pair[p])[1] > 1e-5

    pure = {tuple(rounded(points[p][cell[p]]) for p in (0, 1)) for cell in table.pure_equilibria()}
    return pure | {
        (rounded(pair[0][:-1]), rounded(pair[1][:-1])) for pair in pairs if is_corner(pair, 0) and is_corner(pair, 1)
    }
