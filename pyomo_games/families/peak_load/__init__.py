"""Firms that book capacity before peak loads (Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl 2021).
Its arrays, best capacities and pattern search belong here.
"""
