"""Likelihoods of single-cell data, and fits."""
