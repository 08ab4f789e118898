"""Measures of many tables, eight abreast: each lane of a vector has a word of one system."""
