"""Generated models beside COPASI and NumPy, and exact simulation beside rebop."""

import importlib.util
from collections.abc import Iterator

import numpy as np
from family import nonlinear_antimony, nonlinear_network
from numpy_peer import NumpyPeer
from paper import BRUSSELATOR
from published import FREQUENCIES, Timed, summarise, time_model
from timing import Result, best_times, ratio, require_equal, spread_of

import kampen
from kampen import grids
from kampen.compiler.reading.antimony import antimony_to_sbml

FAMILY = (3, 5, 10, 20, 31, 50, 100)


def generated_models(timed: list[Timed]) -> Iterator[Result]:
    to_numpy = {}
    for species in FAMILY:
        name, network = f"{species} species", nonlinear_network(species)
        model, peer = kampen.compile(network), NumpyPeer(network)
        timed.append(own := time_model(name, model, antimony_to_sbml(nonlinear_antimony(species)), 1.5))
        omega = np.linspace(0, grids.frequencies(model.eigenvalues())[-1], FREQUENCIES)
        theirs = peer.spectrum(omega, "X0", {}, 100)
        require_equal(name, model.spectrum(omega, "X0", terms=True), theirs, theirs[0], 1e-6)
        if not own.agrees:
            raise SystemExit(f"{name}: COPASI's covariance differs")
        to_numpy[name] = (
            best_times(lambda peer=peer, omega=omega: peer.spectrum(omega, "X0", {}, 100), seconds=0.5, rounds=2)[0]
            / own.spectrum
        )
        print(f"  {name}: {own.copasi / own.covariance:.3g} × and {own.copasi / own.spectrum:.3g} ×", flush=True)
    yield from summarise("generated", timed)
    yield Result(f"{len(timed)} generated models: order-1 spectrum", "NumPy", spread_of(to_numpy))


def against_rebop() -> Iterator[Result]:
    if importlib.util.find_spec("rebop") is None:
        print("skipped: rebop is not installed")
        return
    import rebop

    from kampen.checking.process import ExactProcess
    from kampen.checking.simulation import REPLICAS, Schedule, run_replica

    size, span, samples = 200, 10_000.0, 10_000
    process = ExactProcess(kampen.compile(BRUSSELATOR), None, size)
    peer = rebop.Gillespie()
    for rate, reactants, products in ((size, "", "X"), (1, "X", ""), (2, "X", "Y"), (4.5 / size**2, "XXY", "XXX")):
        peer.add_reaction(float(rate), list(reactants), list(products))
    schedule = Schedule(0, span / samples, samples, 1, 1e8 * REPLICAS)
    jobs = (
        lambda: run_replica(process, process.start, schedule, np.random.SeedSequence(1), process.ffi.NULL),
        lambda: peer.run({"X": size, "Y": size}, tmax=span, nb_steps=samples, rng=1),
    )
    (run, _, states), theirs = jobs[0](), jobs[1]()
    require_equal("rebop", states.mean(axis=0), np.array([theirs.X.mean(), theirs.Y.mean()]), 0, 0.01)
    require_equal("rebop", states[100:].var(axis=0), np.array([theirs.X[100:].var(), theirs.Y[100:].var()]), 0, 0.1)
    ours, theirs = best_times(*jobs, rounds=10)
    yield ratio(f"Brusselator, exact simulation, {run.events:.2g} events", ours, "rebop", theirs)
