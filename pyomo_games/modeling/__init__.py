"""What a modeller declares a game with."""
