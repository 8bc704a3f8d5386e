"""Stage 5: the expansion as rational functions of frequency, exactly (for `derive`) or as arithmetic (for kernels)."""
