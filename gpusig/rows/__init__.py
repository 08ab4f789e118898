"""Lazy sequences of rows, and the search of them, whatever holds the rows."""
