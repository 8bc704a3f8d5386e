"""Stage 8: C becomes an extension module, kept in a cache. Nothing here imports SymPy."""
