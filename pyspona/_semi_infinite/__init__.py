"""`semi_infinite`: an exchange of points round `minimax`."""
