"""`games.congestion_flow`: three drivers and two roads as a min-cost flow, for HiGHS and for networkx."""

import networkx as nx
import pyomo.environ as pyo

import pyomo_games as pg

roads = nx.MultiDiGraph()
roads.add_edge("home", "work", "lane", cost=[1, 4, 9])
roads.add_edge("home", "work", "highway", cost=[6, 7, 8])
m = pg.models.network_congestion(roads, trips=[("home", "work")] * 3)

flow = pyo.TransformationFactory("games.congestion_flow").create_using(m)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(flow))

outcome = pg.read_back(flow)
print(outcome)
print("The least potential:", pyo.value(flow.games.cost), "and by networkx:", nx.min_cost_flow_cost(flow.games.graph))
