"""One player's exact best reply, by the fastest way that its algebra allows, and the certificate that rests on it.
A reply that only one family of games has belongs in families.
"""
