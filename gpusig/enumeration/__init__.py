"""The families of systems, cut into work units."""
