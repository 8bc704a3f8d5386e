"""Draws the tutorial's fit: python examples/fit_figure.py fit.png"""

import sys
from pathlib import Path

import numpy as np

import kampen

model = kampen.compile(Path(__file__).with_name("brusselator.ant"))
traces = kampen.simulate(model, np.arange(200) / 4, cells=50, start="steady", size=40)
likelihood = kampen.Likelihood(model, traces, observe={"X": "X"}, size=40)
kampen.fit(likelihood, {"a": (1, 20), "b": (0.5, 5)}).plot(sys.argv[1])
