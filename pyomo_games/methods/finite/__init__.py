"""Methods for players with integer decisions."""
