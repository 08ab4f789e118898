"""Many systems of one order, as arrays of bit masks or of truth tables."""
