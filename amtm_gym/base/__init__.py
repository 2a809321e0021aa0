"""Errors, limits, storage and plain data. It imports nothing else of the project."""
