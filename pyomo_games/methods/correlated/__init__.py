"""Correlated equilibria: lotteries over profiles, whose advice each player does best to follow.

Their linear programme, and the sources of its profiles and deviations, belong here.
"""
