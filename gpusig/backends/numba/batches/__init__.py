"""Counting the states of many systems."""
