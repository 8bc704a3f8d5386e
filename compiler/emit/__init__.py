"""Stage 7: a plan becomes C. Each exported name starts with the placeholder @prefix@ or @PREFIX@."""
