"""Stage 3: a network becomes a jump process: one-way channels, their propensities, and conservation laws."""
