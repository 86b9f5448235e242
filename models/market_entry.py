"""An entrant learns customers' tastes from two incumbents' stores, and then picks its own sites.

It is compared with an entrant who assumes average tastes, and one who hedges over 27 scenarios (Crönert 2022,
section 5.4.3). The regions are made up. `model` is the incumbents' game in the first of them.

python models/market_entry.py
"""

from itertools import product

import numpy as np
import pyomo.environ as pyo

import pyomo_games as pg

TRUTH = {"accessibility_weight": 0.9, "brand[red]": 0.9, "brand[blue]": 0.1}


def region(seed, tastes, chains=("red", "blue")):
    """Ten areas and six sites on a square, with the given tastes."""
    random = np.random.default_rng(seed)
    distances = np.linalg.norm(random.random((10, 1, 2)) - random.random((6, 2)), axis=2)
    m = pg.models.retail_location(
        random.uniform(50, 150, 10),
        np.maximum(1 - distances / 0.6, 0),
        random.random(6),
        costs=dict.fromkeys(chains, random.uniform(60, 110, 6)),
        reachable=distances <= 0.6,
    )
    for name, value in tastes.items():
        m.find_component(name).set_value(value)
    return m


def entrant_profits(seed, observed, tastes):
    """The entrant's profit from each set of sites, beside the stores of an observed region."""
    m, profits = region(seed, tastes, ("red", "blue", "entrant")), []
    for chain, incumbent in observed.player.items():
        m.player[chain].opens.set_values(incumbent.opens.extract_values())
    for plan in product([0, 1], repeat=6):
        m.player["entrant"].opens.set_values(dict(enumerate(plan)))
        profits.append(pyo.value(m.player["entrant"].profit))
    return np.array(profits)


model = region(0, TRUTH)

if __name__ == "__main__":
    regions = {seed: region(seed, TRUTH) for seed in range(8)}
    seen = {seed: m for seed, m in regions.items() if pg.solve(m, pure=True).status == "solved"}
    target = next(iter(seen.items()))
    estimate = pg.estimate(list(seen.values()), dict.fromkeys(TRUTH, (0, 1, 0.05)))
    print(estimate)
    beliefs = {
        "estimate": [estimate.values],
        "mean": [dict.fromkeys(TRUTH, 0.5)],
        "scenarios": [dict(zip(TRUTH, values, strict=True)) for values in product([0.2, 0.5, 0.8], repeat=3)],
    }
    true = entrant_profits(*target, TRUTH)
    for name, scenarios in beliefs.items():
        choice = sum(entrant_profits(*target, tastes) for tastes in scenarios).argmax()
        print(f"By the {name} the entrant earns {true[choice]:.1f} of a possible {true.max():.1f}")
