"""One system, signature or law, written as text."""
