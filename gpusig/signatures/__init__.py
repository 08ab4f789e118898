"""Exact algebra on signatures. Counts are integers and signatures are fractions."""
