"""Two providers place hydrogen stations in a small town. The network and the trips are made up.

pyomo-games solve models/hydrogen_stations.py --find likeliest
"""

from itertools import permutations

import networkx as nx

import pyomo_games as pg

roads = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
nx.set_edge_attributes(roads, 1.0, "length")
people = {0: 8, 3: 5, 5: 9, 10: 7, 12: 4, 15: 6}
trips = {(a, b): people[a] * people[b] for a, b in permutations(people, 2)}

model = pg.models.flow_capturing(
    roads, trips, sites={"blue": [1, 5, 9, 14], "green": [2, 6, 10, 13]}, margin=1, station_cost=150
)

if __name__ == "__main__":
    results = pg.solve(model, find="likeliest", load_solutions=False)
    print(results, results.equilibrium, sep="\n")
    print(pg.efficiency(model, results))
