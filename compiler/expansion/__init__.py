"""Stage 4: the system size expansion: vertices, the recursion on cumulants, and Feynman diagrams."""
