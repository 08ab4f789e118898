"""Systems with types of component: importance, costs, spares and missions."""
