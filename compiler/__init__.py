"""The compiler. Its stages, in order: network, reading, kinetics, expansion, symbolic, plan, emit, build.

Nothing is imported here, because loading a cached or saved model needs `build` and must not pay for SymPy.
"""
