"""Evaluation beside lambdify, COPASI, NumPy and rebop."""

import importlib.util
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sympy
from family import nonlinear_antimony, nonlinear_network
from numpy_peer import NumpyPeer
from timing import Result, best_times, duration, ratio, require_equal

import kampen
from kampen import grids
from kampen.compiler.reading.antimony import antimony_to_sbml

ROOT = Path(__file__).resolve().parent.parent
BRUSSELATOR = ROOT / "examples" / "brusselator.ant"
# The parameter that each scan varies, by a tenth either way.
BIOMODELS = {"191": "ARGex", "413": "alpha_tr", "011": "RAFK", "270": "Epo", "489": "species_1", "492": "s1"}
FAMILY = (3, 5, 10, 20, 31, 50, 100, 200)
FREQUENCIES = 256

# Seconds for one order-1 spectrum, by curve and then by independent species, for the plot.
CURVES: dict[str, dict[int, float]] = {}


def against_lambdify() -> Iterator[Result]:
    generator = np.random.default_rng(0)
    sets = {
        name: generator.uniform(*span, 2000)
        for name, span in {"k0": (0.9, 1.1), "k1": (0.9, 1.1), "a": (4, 8), "b": (0.5, 2.5)}.items()
    }
    omega, model, forms = np.linspace(0, 8, FREQUENCIES), kampen.compile(BRUSSELATOR), kampen.derive(BRUSSELATOR)
    peer = sympy.lambdify([forms.omega, forms.size, *map(forms.symbols.get, sets)], forms.spectrum("X"), cse=True)
    columns = [values[:, None] for values in sets.values()]
    jobs = (lambda: model.spectrum(omega, "X", params=sets, size=100), lambda: peer(omega, 100.0, *columns))
    require_equal("lambdify", jobs[0](), jobs[1](), 0, 1e-9)
    ours, theirs = best_times(*jobs, seconds=4)
    yield ratio("Brusselator, order 1, 2,000 sets × 256 frequencies", ours, "lambdify", theirs, 40)


def against_copasi_and_numpy(folder: Path) -> Iterator[Result]:
    yield from _compare(
        "Brusselator", kampen.read(BRUSSELATOR), antimony_to_sbml(BRUSSELATOR.read_text()), "b", "X", 100
    )
    for number, parameter in BIOMODELS.items():
        path = folder / f"BIOMD0000000{number}.xml"
        if not path.exists():
            print(f"skipped: {path.name} is not in {folder}")
            continue
        network, reference = kampen.read(path), path.with_suffix(".json")
        size = json.loads(reference.read_text())["size"] if reference.exists() else network.size
        yield from _compare(f"BIOMD {number}", network, path, parameter, None, size)
    for species in FAMILY:
        yield from _compare(
            "Generated", nonlinear_network(species), antimony_to_sbml(nonlinear_antimony(species)), "supply", "X0", 100
        )


def _compare(
    name: str, network: kampen.Network, sbml: str | Path, parameter: str, species: str | None, size: float
) -> Iterator[Result]:
    model, peer = kampen.compile(network), NumpyPeer(network)
    count, species = peer.process.independent, species or peer.process.species[0]
    name, value = f"{name} ({count})", model.parameters[parameter]
    omega = np.linspace(0, grids.frequencies(model.eigenvalues())[-1], FREQUENCIES)
    values = value * np.linspace(0.9, 1.1, 2000 if count <= 5 else 100 if count <= 51 else 2)
    few = values[:: max(1, len(values) // 5)]

    def spectra() -> np.ndarray:
        return model.spectrum(omega, species, params={parameter: values}, size=size)

    theirs = peer.spectrum(omega, species, {parameter: values[-1]}, size)
    require_equal(
        name,
        model.spectrum(omega, species, params={parameter: values[-1]}, size=size, terms=True),
        theirs,
        theirs[0],
        1e-6,
    )
    ours, numpy = best_times(
        spectra,
        lambda: [peer.spectrum(omega, species, {parameter: x}, size) for x in few],
        rounds=2 if count > 51 else 5,
    )
    ours, numpy = ours / len(values), numpy / len(few)
    yield ratio(f"{name}: order-1 spectrum", ours, "NumPy", numpy, 30 if count <= 5 else 5 if count <= 31 else 1)
    kind = "generated" if name.startswith("Generated") else "published"
    CURVES.setdefault(f"kampen, {kind} models", {})[count] = ours
    CURVES.setdefault(f"NumPy/SciPy, {kind} models", {})[count] = numpy
    if importlib.util.find_spec("COPASI") is None:
        print("skipped: python-copasi is not installed")
    else:
        from copasi_peer import CopasiPeer

        copasi, points = CopasiPeer(sbml, parameter), 100 if count <= 5 else 10 if count <= 51 else 2
        copasi.scan(values[0], values[-1], points)
        names, matrix = copasi.last_covariance()
        spread = np.sqrt(matrix.diagonal())
        covariance = model.covariance(
            names, params={parameter: values[-1]}, size=copasi.size, order=0, units="molecules"
        )
        require_equal(
            name, covariance, matrix, np.outer(spread, spread) + 1e-9 * matrix.min() ** 2 / matrix.max(), 1e-4
        )
        lna, ours, scan = best_times(
            lambda: model.covariance(params={parameter: values}, order=0),
            spectra,
            lambda: copasi.scan(values[0], values[-1], points),
            seconds=3,
        )
        lna, ours, scan = lna / len(values), ours / len(values), scan / points
        yield ratio(f"{name}: LNA covariance", lna, "COPASI", scan, 100 if count <= 5 else 20 if count <= 31 else 5)
        yield ratio(f"{name}: order-1 spectrum", ours, "COPASI's LNA", scan, 10 if count <= 5 else 1)
        CURVES.setdefault(f"COPASI (LNA covariance only), {kind} models", {})[count] = scan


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
    rates = [f"{run.events / seconds:.2g} events/s" for seconds in (ours, theirs)]
    work = f"Brusselator, exact simulation, {run.events:.2g} events ({duration(ours)})"
    yield Result(work, rates[0], f"rebop {rates[1]}", f"{theirs / ours:.1f} ×", "≥ 1 ×", ours <= theirs)
