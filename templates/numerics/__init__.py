"""Plain C, pasted into each generated file after its dimensions and tables."""
