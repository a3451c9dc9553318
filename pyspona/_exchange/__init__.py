"""What `approximate` and `fir` share: the exchange loop, its peaks, and the search for a size."""
