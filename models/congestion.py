"""Braess's paradox: a free shortcut makes each of four drivers slower.

pyomo-games solve models/congestion.py
"""

import networkx as nx

import pyomo_games as pg

roads = nx.DiGraph()
roads.add_edges_from([("home", "bridge"), ("mill", "work")], cost=lambda load: 10 * load)
roads.add_edges_from([("home", "mill"), ("bridge", "work")], cost=45)
roads.add_edge("bridge", "mill", cost=0)

model = pg.models.network_congestion(roads, trips=[("home", "work")] * 4)

if __name__ == "__main__":
    print("With the shortcut:", pg.solve(model))
    for driver in model.player.values():
        driver.uses["bridge", "mill"].fix(0)
    print("Without it:", pg.solve(model))
