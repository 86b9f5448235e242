"""The master problem over all players' pure strategies, and the cuts that remove regret from it."""
