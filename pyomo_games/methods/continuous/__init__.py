"""Methods for games whose decisions are all continuous."""
