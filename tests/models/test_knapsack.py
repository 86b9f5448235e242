import pickle

import numpy as np
import pandas as pd
import pytest
from brute_force import Table
from games import knapsack_game

import pyomo_games as pg

VALUES, INTERACTIONS, WEIGHTS = np.random.default_rng(1).integers(1, 20, (3, 2, 4)) * [[[1]], [[-1]], [[1]]]


def frame(table):
    return pd.DataFrame(table, index=["a", "b"], columns=list("wxyz"))


@pytest.mark.parametrize(
    "arguments",
    [
        (VALUES.tolist(), INTERACTIONS, WEIGHTS, [20, 25]),
        (VALUES, np.stack([INTERACTIONS] * 2, axis=1), WEIGHTS, np.array([20, 25])),
        (frame(VALUES), frame(INTERACTIONS).iloc[::-1, ::-1], frame(WEIGHTS).stack(), {"b": 25, "a": 20}),
        (
            frame(VALUES).stack().to_dict(),
            {"a": {"b": INTERACTIONS[0]}, "b": {"a": INTERACTIONS[1]}},
            WEIGHTS,
            [20, 25],
        ),
    ],
)
def test_any_container_gives_the_game_written_by_hand(arguments):
    m = pickle.loads(pickle.dumps(pg.models.knapsack(*arguments)))
    by_hand = knapsack_game(VALUES, INTERACTIONS, WEIGHTS, [20, 25])
    table = Table(m.player.values())
    assert np.array_equal(table.utilities, Table(by_hand.p.values()).utilities)
    table.check(pg.solve(m).equilibrium)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1, 1, 1, 1], [1, 1]], r"weights\[1\] has 2 entries, where 4"),
        ([[1, 1, 1, 1], [1, 1, np.nan, 1]], r"weights\[1\]\[2\] is nan"),
        ({0: [1] * 4, 5: [1] * 4}, "weights has no entry for 1"),
        ("heavy", "a list, an array"),
    ],
)
def test_bad_data_names_the_argument_and_the_index(weights, message):
    with pytest.raises(pg.GameError, match=message):
        pg.models.knapsack(VALUES, INTERACTIONS, weights, [20, 25])
