"""What follows from systems: comparisons, importance, swaps, costs, missions and spares."""
