"""Holds the expansion against the exact process."""
