"""A leader and Cournot followers under uncertain demand (De Wolf and Smeers 1992).
Its arrays, the leader's grid and its method belong here.
"""
