"""Exact stochastic simulation, with its burn-in and sampling taken from the eigenvalues."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch

from ..progress import Progress
from ..runtime.arguments import Floats
from ..runtime.breakdown import rounded_up
from ..runtime.errors import ModelError
from ..runtime.threads import run_on_threads
from .answer import Answer, Readout, law_remarks
from .process import ExactProcess

REPLICAS = 16  # independent runs, whose scatter gives the error bars; the same for any number of threads
_BURN_IN = 12  # in relaxation times
_SEGMENT = 80  # in relaxation times; Hann's window then lowers the sharpest peak by about 0.2%
_OVERSAMPLING = 8  # the Nyquist frequency over the highest that is reported
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 2, 400
_MOST_NUMBERS = 2**23  # in the record of one replica
_RESONANT = 0.7  # frequency over decay rate, from which a mode can raise a peak
_KEPT_STATES = 256
_EVENTS_PER_SECOND = 1e8  # over the number of channels, plus a few


@dataclass(frozen=True)
class Schedule:
    burn_in: float
    interval: float
    segment: int  # samples
    segments: int
    events: float  # expected, in all replicas


def highest_frequency(eigenvalues: NDArray[np.complex128]) -> float:
    """Beyond this, the record of a stiff model would be all samples and no length."""
    resonances = eigenvalues[abs(eigenvalues.imag) > -_RESONANT * eigenvalues.real]  # never to be left out
    return float(max(100 * -eigenvalues[0].real, 3.5 * abs(eigenvalues[0]), 3.5 * abs(resonances).max(initial=0)))


def plan_simulation(process: ExactProcess, mean: Floats, relaxation: float, top: float, budget: float) -> Schedule:
    """Refuses, before any event, a simulation that cannot give an answer within the budget."""
    rate = float(np.maximum(process.propensities(mean[None]), 0).sum())
    interval = math.pi / (_OVERSAMPLING * top)
    segment = 2 * math.ceil(_SEGMENT * relaxation / interval / 2)
    burn_in_events, segment_events = (REPLICAS * rate * time for time in (_BURN_IN * relaxation, segment * interval))
    segment_cost = segment_events + REPLICAS * segment * len(mean)  # recording a number costs about an event
    least = burn_in_events + _FEWEST_SEGMENTS * segment_cost
    if not least <= budget:
        seconds = least * (len(process.channels) + 4) / 4 / _EVENTS_PER_SECOND
        recording = _FEWEST_SEGMENTS * REPLICAS * segment * len(mean)  # the same at any size
        smaller = float(f"{0.9 * process.size * (budget - recording) / (least - recording):.2g}")
        raise ModelError(
            f"simulation is hopeless at size {process.size:.6g}: the roughest answer takes {least:.2g} events "
            f"(about {seconds:.2g} s on one core), and the budget is {budget:.2g}. Raise it to "
            f"{rounded_up(least):g} (events= or --events)"
            + f", or check at a size of {smaller:g} or less, where the expansion can only be worse"
            * (budget > recording)
        )
    room = _MOST_NUMBERS // (segment * len(mean))
    if room < _FEWEST_SEGMENTS:
        raise ModelError(
            f"simulation is hopeless: frequencies up to {top:.3g} and a relaxation time of {relaxation:.3g} "
            "need too long a record"
        )
    segments = int(min(_MOST_SEGMENTS, room, (budget - burn_in_events) / segment_cost))
    return Schedule(_BURN_IN * relaxation, interval, segment, segments, burn_in_events + segments * segment_events)


def run_replica(
    process: ExactProcess, start: Floats, schedule: Schedule, seed: np.random.SeedSequence, cancel: Any
) -> tuple[Any, Floats, Floats]:
    """C's account of the run, the average over each interval, and the state at the end of each."""
    samples = schedule.segment * schedule.segments
    most_events = 20 * schedule.events / REPLICAS + 1e6
    words = seed.generate_state(4, np.uint64).tolist()
    run = process.ffi.new("simulator_run *", (words, schedule.burn_in, schedule.interval, most_events, samples, cancel))
    averages, states = np.zeros((2, samples, len(start)))
    buffers = [process.pointer(array) for array in (start.copy(), process.change, averages, states)]
    outcome = process.lib.simulator_simulate(process.parameters, process.size, run, *buffers)
    if outcome == process.lib.UNDEFINED_PROPENSITY:
        raise ModelError("a rate law is infinite or undefined in a state that the process visits")
    if outcome == process.lib.EVENTS_SPENT:
        raise ModelError(
            "the exact process leaves the steady state's neighbourhood for far higher numbers of molecules (a second "
            "stable state, or unbounded growth), which the expansion cannot see; the simulation was given up"
        )
    return run, averages, states


def simulate(
    process: ExactProcess,
    readout: Readout,
    mean: Floats,
    schedule: Schedule,
    omega: Floats,
    seed: int,
    threads: int,
    progress: Progress,
) -> Answer:
    """The spectrum is given at those frequencies of Welch's estimate that are nearest to `omega`."""
    spacing = 2 * math.pi / (schedule.segment * schedule.interval)
    bins = np.unique(np.maximum(np.round(abs(omega) / spacing), 2)).astype(int)  # removing the mean spoils 0 and 1
    # Averaging over an interval damps what would be aliased, and its known effect on the rest is undone.
    gain = np.sinc(bins / schedule.segment) ** 2
    start, cancel = process.nearest_state(mean), process.ffi.new("int *")
    results: dict[int, tuple[Any, Floats, Floats, Floats, Floats]] = {}

    def work(task: tuple[int, np.random.SeedSequence]) -> None:
        run, averages, states = run_replica(process, start, schedule, task[1], cancel)
        kept = states[:: max(1, len(states) // _KEPT_STATES)].copy()
        averages, states = readout(averages), readout(states)
        own_mean = averages.mean(axis=0)
        one_sided = welch((averages - own_mean).T, 1 / schedule.interval, nperseg=schedule.segment, detrend=False)[1]
        results[task[0]] = run, own_mean, ((states - own_mean) ** 2).mean(axis=0), one_sided[:, bins] / 2 / gain, kept
        progress.advance()

    progress.begin("Simulating", REPLICAS)
    run_on_threads(work, enumerate(np.random.SeedSequence(seed).spawn(REPLICAS)), threads, cancel)
    runs, means, variances, spectra, kept = zip(*(results[i] for i in range(REPLICAS)), strict=True)
    offsets = (means - np.mean(means, axis=0)) ** 2 * REPLICAS / (REPLICAS - 1)
    estimates = {"mean": np.array(means), "variance": variances + offsets, "spectrum": np.array(spectra)}
    negative, blocked = (max(getattr(run, field) for run in runs) for field in ("negative_channel", "blocked_channel"))
    states = np.concatenate(kept)
    return Answer(
        omega=bins * spacing,
        values={name: each.mean(axis=0) for name, each in estimates.items()},
        errors={name: each.std(axis=0, ddof=1) / math.sqrt(REPLICAS) for name, each in estimates.items()},
        states=states,
        weights=np.full(len(states), 1 / len(states)),
        details={"events": sum(run.events for run in runs), "seed": seed},
        remarks=law_remarks(*(process.channels[r] if r >= 0 else None for r in (negative, blocked))),
    )
