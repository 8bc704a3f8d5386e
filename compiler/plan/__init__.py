"""Stage 6: the kernel plan: straight-line arithmetic, tables and memory, all that the templates lay out."""
