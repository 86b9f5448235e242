"""Methods for games with a potential: congestion games and lot-sizing among them."""
