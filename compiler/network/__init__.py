"""Stage 1: the reaction network, as its author wrote it."""
