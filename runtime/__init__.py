"""Loads a built module and calls it. It needs NumPy and cffi only."""
