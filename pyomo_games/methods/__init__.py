"""The general algorithms that find equilibria, one to a file, and what each is handed.
A method for one family of games belongs in families.
"""
