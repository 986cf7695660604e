"""How good a separation is, with or without the true answer."""
