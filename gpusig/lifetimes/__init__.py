"""Lifetime laws of components, and of systems built from identical ones."""
