import numpy as np
import pytest
from staged_finite import finite_stages

from pyomo_games.methods.staged import table


@pytest.mark.parametrize("seed", range(40))
def test_small_games_by_their_table(seed):
    finite_stages(seed, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(7, 19))
def test_the_same_games_by_searches(seed, monkeypatch):
    monkeypatch.setattr(table, "MOST_CELLS", 0)
    finite_stages(seed, np.random.default_rng(seed))
