"""The means of compiling: decorators, the cache, and operations on vectors."""
