"""The master problems of no_regret_cuts and esgm.
A cut that every pure equilibrium satisfies belongs here.
"""
