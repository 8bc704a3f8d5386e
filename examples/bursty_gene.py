"""A bursty, self-repressing gene beside its exact answer. Give it the name of a picture to draw."""

import sys
from pathlib import Path

import kampen

model = kampen.compile(Path(__file__).with_suffix(".ant"), order=2, bursts={"b": "geometric"})
report = kampen.check(model, size=15, units="molecules")
print(report)
if sys.argv[1:]:
    report.plot(sys.argv[1])
