"""Latency, threads, compiling, higher orders, sweeps and growth."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from family import nonlinear_antimony, nonlinear_network
from paper import BRUSSELATOR
from published import FREQUENCIES
from timing import Result, alone, best_times, duration, ratio

import kampen

OMEGA = np.linspace(0, 8, FREQUENCIES)
_PEAK = "int(next(x for x in open('/proc/self/status') if x.startswith('VmHWM')).split()[1]) * 1024"


def _in_new_process(code: str, cache: str | None = None) -> tuple[float, str]:
    environment = os.environ | ({"KAMPEN_CACHE_DIR": cache} if cache else {})
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=environment,
        cwd=Path(__file__).parent,
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    return time.perf_counter() - start, done.stdout


def latency() -> Iterator[Result]:
    model, omega = kampen.compile(BRUSSELATOR), OMEGA[::16].copy()
    (thousand,) = best_times(
        lambda: [model.spectrum(omega, "X", params={"b": 2.1}, size=20) for _ in range(1000)], seconds=4
    )
    yield alone("One call from Python: Brusselator, one set, 16 frequencies", thousand / 1000)
    code = (
        f"import sys, kampen; kampen.compile({str(BRUSSELATOR)!r}).spectrum([1.0], size=100); assert "
        "'sympy' not in sys.modules"
    )
    yield alone("New process, cached model, first spectrum, no SymPy", min(_in_new_process(code)[0] for _ in range(7)))


def threads() -> Iterator[Result]:
    model, sets = kampen.compile(nonlinear_network(10)), {"supply": np.linspace(0.5, 2, 8000)}
    jobs = [lambda count=count: model.spectrum(OMEGA, "X0", params=sets, threads=count) for count in (2, 1)]
    if not np.array_equal(jobs[0](), jobs[1]()):
        raise SystemExit("the results depend on the number of threads")
    # The best time of one thread comes from a luckier moment than two cores ever share, so take a typical pair.
    pairs = sorted((best_times(*jobs, seconds=0, rounds=1) for _ in range(15)), key=lambda pair: pair[1] / pair[0])
    two, one = pairs[len(pairs) // 2]
    yield ratio("Generated (10), 8,000 sets on 2 threads, identical results", two, "1 thread", one)


def first_answer() -> Iterator[Result]:
    """From an Antimony file to a spectrum. Each model is new, but only the first finds the cache empty."""
    answer = "kampen.compile({!r}).spectrum([1.0], size=100)"
    with tempfile.TemporaryDirectory() as cache:

        def new_model(species: int, seed: int) -> str:
            path = Path(cache, f"{species}_{seed}.ant")
            path.write_text(nonlinear_antimony(species, seed))
            return answer.format(str(path))

        yield alone("First answer on a machine", _in_new_process(f"import kampen; {new_model(2, 0)}", cache)[0])
        fresh, running = {}, {}
        for species in (1, 2, 3, 5, 10, 20, 50, 200):
            fresh[species] = _in_new_process(f"import kampen; {new_model(species, 1)}", cache)[0]
            if species <= 20:
                timed = f"t = time.time(); {new_model(species, 2)}; print(time.time() - t)"
                code = f"import kampen, time; {new_model(4, species)}; {timed}"
                running[species] = float(_in_new_process(code, cache)[1])
    for where, times in (("new", [fresh[n] for n in running]), ("running", list(running.values()))):
        figure = f"median {duration(float(np.median(times)))}; worst {duration(max(times))}"
        yield Result(f"First answer for a new model of 1 to 20 species, in a {where} process", "", figure)
    yield Result(
        "The same for 50 and 200 species, in a new process", "", f"{duration(fresh[50])} and {duration(fresh[200])}"
    )


def second_order() -> Iterator[Result]:
    for name, source, species in (("Brusselator", BRUSSELATOR, "X"), ("Generated (10)", nonlinear_network(10), "X0")):
        model = kampen.compile(source, order=2)
        (seconds,) = best_times(lambda model=model, species=species: model.spectrum(OMEGA, species, size=100))
        yield alone(f"{name}: order-2 spectrum", seconds)


def sweep() -> Iterator[Result]:
    model = kampen.compile(BRUSSELATOR)
    (seconds,) = best_times(
        lambda: kampen.sweep(model, {"a": "0.5:8:200", "b": "0.5:5:200"}, size=20, threads=1, progress=False), rounds=3
    )
    yield alone("Brusselator, the 200 × 200 sweep of both species", seconds)


def growth() -> Iterator[Result]:
    times, memories = [], []
    for species in (50, 200):
        model = kampen.compile(nonlinear_network(species))
        times += best_times(lambda model=model: model.spectrum(OMEGA, "X0"), rounds=3)
        with tempfile.TemporaryDirectory() as folder:
            model.save(path := str(Path(folder) / "model.kampen"))
            code = (
                f"import kampen; m = kampen.load({path!r}); a = {_PEAK}; m.spectrum([1.0], 'X0'); "
                f"m.covariance(); print(a, {_PEAK})"
            )
            before, peak = map(int, _in_new_process(code)[1].split())
        memories.append(peak - before)
    for name, (small, large), show in (("Time of a spectrum", times, duration), ("Its memory", memories, _megabytes)):
        figure = f"{show(small)} → {show(large)}, as N^{np.log(large / small) / np.log(4):.1f}"
        yield Result(f"{name}, order 1, 50 → 200 species", "", figure)
    code = (
        f"import kampen, numpy as np; m = kampen.compile({str(BRUSSELATOR)!r}); x = np.linspace(1, 2, "
        f"2000); a = {_PEAK};"
        "s = m.spectrum(np.arange(16.0), 'X', params=dict(a=x[:, None] + 3, b=x), size=100); "
        f"print(s.nbytes, {_PEAK} - a)"
    )
    output, used = map(int, _in_new_process(code)[1].split())
    yield Result(f"Memory beyond a {_megabytes(output)} result, 4 million sets", "", _megabytes(used - output))


def _megabytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB"
