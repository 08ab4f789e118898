"""Many systems at once, from arrays or from files."""
