"""Time courses: beside libRoadRunner on the same moment equations, beside simulation, and for many species."""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import antimony
import numpy as np
import roadrunner
import sympy
from family import nonlinear_network
from on_its_own import _PEAK, _in_new_process, _megabytes
from timing import Result, alone, best_times, duration, ratio, require_equal, spread_of

import kampen

ACCURACY = 1e-6  # of each mean and covariance, relative to its largest scale over the times
TOLERANCES = np.logspace(-2, -11, 28)
SIZE = 100
STIFF = """
=> P; 2
P + P => D; 1e6 * P^2
D => P + P; 2e6 * D
P => ; P
D => ; 0.3 * D
P = 1; D = 0
"""
OSCILLATING = """
=> X; 1
X => ; X
X => Y; 3 * X
2 X + Y => 3 X; X^2 * Y
X = 1; Y = 1
"""

Moments = tuple[np.ndarray, np.ndarray]  # the means, and the covariances times the size


def _times(span: float = 10) -> np.ndarray:
    return np.linspace(0, span, 101)


def moment_equations(network: kampen.Network) -> str:
    """SBML with a rate rule for each mean and each covariance of the upper triangle, for one-way reactions."""
    place = {name: i for i, name in enumerate(network.species)}
    drift, jacobian, diffusion = (defaultdict(lambda: sympy.S.Zero) for _ in range(3))
    rules = {}
    for r, reaction in enumerate(network.reactions.values()):
        law = reaction.law.subs({x: network.parameters.get(x.name, x) for x in reaction.law.free_symbols})
        rules[rate := sympy.Symbol(f"v{r}")] = law
        net = {i: reaction.products.get(name, 0) - reaction.reactants.get(name, 0) for name, i in place.items()}
        change = {i: count for i, count in net.items() if count}
        for i, count in change.items():
            drift[i] += count * rate
            for x in law.free_symbols:
                jacobian[i, place[x.name]] += count * law.diff(x)
            for j, other in change.items():
                diffusion[i, j] += count * other * rate
    rules |= {f"J{i}_{k}": slope for (i, k), slope in jacobian.items()}

    def pull(i: int, j: int) -> list[str]:
        return [f"J{i}_{k} * C{min(k, j)}_{max(k, j)}" for row, k in jacobian if row == i]

    lines = [f"{name} := {sympy.N(formula)}" for name, formula in rules.items()]
    for name, i in place.items():
        lines += [f"{name}' = {drift[i]}", f"{name} = {float(network.species[name].initial)}"]
    for i, j in itertools.combinations_with_replacement(place.values(), 2):
        pulls = " + ".join(pull(i, j) + pull(j, i)) if i != j else f"2 * ({' + '.join(pull(i, i))})"
        lines += [f"C{i}_{j}' = {pulls} + {diffusion[i, j]}", f"C{i}_{j} = 0"]
    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString("\n".join(lines).replace("**", "^")) < 0:
        raise SystemExit(antimony.getLastError())
    return antimony.getSBMLString(antimony.getMainModuleName())


class RoadRunnerPeer:
    def __init__(self, network: kampen.Network, times: np.ndarray) -> None:
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self.runner, self.times = roadrunner.RoadRunner(moment_equations(network)), times
        self.count, self.upper = len(network.species), np.triu_indices(len(network.species))
        self.runner.timeCourseSelections = [*network.species, *map("C{}_{}".format, *self.upper)]

    def run(self) -> np.ndarray:
        self.runner.reset()
        return self.runner.simulate(0, self.times[-1], len(self.times))

    def moments(self, is_stiff: bool, floor: float, tolerance: float) -> Moments:
        """Its settings stay for `run`. `floor` is the absolute tolerance over the relative one."""
        integrator = self.runner.integrator
        integrator.stiff, integrator.relative_tolerance = is_stiff, tolerance
        integrator.absolute_tolerance = floor * tolerance
        values = np.array(self.run()).T
        covariance = np.empty((self.count, self.count, len(self.times)))
        covariance[self.upper] = covariance[self.upper[::-1]] = values[self.count :]
        return values[: self.count], covariance


def _error(moments: Moments, reference: Moments) -> float:
    peak, spread = reference[0].max(axis=1), np.sqrt(np.einsum("iit->it", reference[1]).max(axis=1))
    scales = peak[:, None], np.outer(spread, spread)[..., None]
    return max((abs(x - exact) / scale).max() for x, exact, scale in zip(moments, reference, scales, strict=True))


def _coarsest(solve: Callable[[float], Moments], reference: Moments) -> float:
    for tolerance in TOLERANCES.tolist():
        if _error(solve(tolerance), reference) <= ACCURACY:
            return tolerance
    raise SystemExit(f"no tolerance reaches an error of {ACCURACY:g}")


def _race(name: str, network: kampen.Network, times: np.ndarray, may_be_explicit: bool) -> tuple[float, float, str]:
    """kampen's time, libRoadRunner's best, and the method that gave it."""
    model, peer = kampen.compile(network, order=0), RoadRunnerPeer(network, times)
    follow = partial(model.time_course, times, list(network.species), size=SIZE)

    def ours(tolerance: float) -> Moments:
        course = follow(tolerance=tolerance)
        return course.mean, course.covariance * SIZE

    reference = peer.moments(not may_be_explicit, 0.01, 1e-13)
    require_equal(name, _error(ours(1e-11), reference), 0, 1, ACCURACY / 10)
    job, timings = partial(follow, tolerance=_coarsest(ours, reference)), []
    for is_stiff, floor in itertools.product([True, False] if may_be_explicit else [True], (1, 0.01)):
        _coarsest(partial(peer.moments, is_stiff, floor), reference)
        own, theirs, resetting = best_times(job, peer.run, peer.runner.reset, seconds=0.4)
        timings.append((own, theirs - resetting, "BDF" if is_stiff else "Adams"))
    return min(own for own, _, _ in timings), *min(each[1:] for each in timings)


def against_roadrunner() -> Iterator[Result]:
    cases = {f"{count} species": (nonlinear_network(count), _times(), True) for count in (3, 5, 10, 30)}
    cases["stiff dimer"] = kampen.parse(STIFF), _times(), False  # Adams's method would need 10⁸ steps
    cases["limit cycle"] = kampen.parse(OSCILLATING), _times(30), True
    ratios = {}
    for name, case in cases.items():
        ours, theirs, method = _race(name, *case)
        ratios[name] = theirs / ours
        yield ratio(f"LNA course, {name}", ours, f"libRoadRunner, {method}", theirs)
    yield Result("LNA course, all of these", "libRoadRunner", spread_of(ratios))


def against_simulation() -> Iterator[Result]:
    """The time grows as the cells and the squared error falls as them, so a pilot ensemble tells what 1% takes."""
    pilot = 500
    for count in (3, 10, 30):
        model = kampen.compile(nonlinear_network(count), order=1)
        simulate = partial(kampen.simulate, model, _times(), cells=pilot, threads=1, progress=False)
        traces = simulate().values[..., 1:]
        squares = (traces - traces.mean(axis=0)) ** 2
        cells = np.median(squares.var(axis=0) / squares.mean(axis=0) ** 2) / 0.01**2
        ours, theirs = best_times(partial(model.time_course, _times()), simulate, seconds=0.6, rounds=2)
        yield ratio(f"Order-1 course, {count} species", ours, f"{cells:,.0f} exact cells", theirs * cells / pilot)


def many_species() -> Iterator[Result]:
    model = kampen.compile(nonlinear_network(50), order=1)
    model.time_course(0)
    yield alone("Order-1 course, 50 species", *best_times(partial(model.time_course, _times()), seconds=0, rounds=1))
    model = kampen.compile(nonlinear_network(200), order=0)
    model.time_course(0)
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := str(Path(folder) / "model.kampen"))
        code = (
            f"import kampen, time; m = kampen.load({path!r}); m.time_course(0); start = time.perf_counter(); "
            f"m.time_course({_times().tolist()}); print(time.perf_counter() - start, {_PEAK})"
        )
        seconds, peak = map(float, _in_new_process(code)[1].split())
    yield Result("LNA course, 200 species", "", f"{duration(seconds)}, in a process of {_megabytes(peak)}")


def time_courses() -> Iterator[Result]:
    yield from itertools.chain(against_roadrunner(), against_simulation(), many_species())
