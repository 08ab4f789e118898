"""Rows and records: CSV and JSON, in and out."""
