"""Searches for systems: equivalent ones, and ones with a given signature."""
