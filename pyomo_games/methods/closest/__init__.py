"""The profile of least total regret, and equilibria of games that have both integers and prices to clear."""
