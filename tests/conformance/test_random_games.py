import pytest
from fuzzing import UnprovenError
from random_games import CLASSES, try_seed

# These have tests of their own elsewhere, or are slow.
FEW = {"industrial", "gated", "rooted", "disguised_industry", "endless", "no_peak", "price_takers", "least_regret"}
FEW |= {name for name, check in CLASSES.items() if check.__module__.startswith("staged_")} | {"components"}


@pytest.mark.parametrize(
    ("name", "seed"), [(name, seed) for name in CLASSES for seed in range(3 if name in FEW else 6)]
)
def test_a_random_game_agrees_with_brute_force(name, seed):
    try_seed(name, seed)


# Each of these once showed a fault: a search that never closed, payoffs in far-apart units, followers without bounds,
# ties between payoffs whose terms cancel, SCIP's presolving with SOS1 sets, and variables of size 1e8.
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("entry", 2),
        ("market", 80),
        ("market", 218),
        ("stages", 20),
        ("stages", 78),
        ("integer", 4061),
        ("integer", 4103),
        ("shares", 3818),
        ("table", 7168),
        ("stages", 4851),
        ("stages", 5001),
        ("stages", 2091),
        ("stages", 931),
        ("stages", 956),
        ("stages", 1921),
        ("stages", 1602),
        ("stages", 30340),
        ("decimals", 40083),
        ("decimals", 40308),
        ("shares", 40178),
        ("big_m", 8),
        ("two_inputs", 29),
        ("break_even", 16),
    ],
)
def test_a_game_that_once_failed(name, seed):
    try_seed(name, seed)


def test_replies_that_run_away_stop_before_they_overflow():
    with pytest.raises(UnprovenError, match="count as infinite"):
        try_seed("endless", 200097)


def test_a_list_that_loses_a_tie_to_rounding_is_not_called_complete():
    with pytest.raises(UnprovenError, match="parted a tie"):
        try_seed("three_players", 500000)
