"""The compiled game, its traits, strategy profiles and results."""
