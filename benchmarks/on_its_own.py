"""Latency, threads, compiling, higher orders, sweeps and growth."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from against_peers import BRUSSELATOR, FREQUENCIES
from family import nonlinear_network
from timing import Result, best_times, duration, limit, ratio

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
    yield limit("One call from Python: Brusselator, one set, 16 frequencies", thousand / 1000, 15e-6)
    code = (
        f"import sys, kampen; kampen.compile({str(BRUSSELATOR)!r}).spectrum([1.0], size=100); assert "
        "'sympy' not in sys.modules"
    )
    yield limit(
        "New process, cached model, first spectrum, no SymPy", min(_in_new_process(code)[0] for _ in range(7)), 0.4
    )


def threads() -> Iterator[Result]:
    model, sets = kampen.compile(nonlinear_network(10)), {"supply": np.linspace(0.5, 2, 8000)}
    jobs = [lambda count=count: model.spectrum(OMEGA, "X0", params=sets, threads=count) for count in (2, 1)]
    if not np.array_equal(jobs[0](), jobs[1]()):
        raise SystemExit("the results depend on the number of threads")
    # The best time of one thread comes from a luckier moment than two cores ever share, so take a typical pair.
    pairs = sorted((best_times(*jobs, seconds=0, rounds=1) for _ in range(15)), key=lambda pair: pair[1] / pair[0])
    two, one = pairs[len(pairs) // 2]
    yield ratio("Generated (10), 8,000 sets on 2 threads, identical results", two, "1 thread", one, 1.8)


def first_compile() -> Iterator[Result]:
    for name, arguments, most in (
        ("Brusselator", repr(str(BRUSSELATOR)), 5),
        ("Brusselator, order 2", f"{str(BRUSSELATOR)!r}, order=2", 30),
        ("Generated (50)", "family.nonlinear_network(50)", 20),
        ("Generated (200)", "family.nonlinear_network(200)", 60),
    ):
        times = []
        for _ in range(2):
            with tempfile.TemporaryDirectory() as cache:
                times.append(_in_new_process(f"import kampen, family; kampen.compile({arguments})", cache)[0])
        yield limit(f"First compile, in a new process: {name}", min(times), most)


def second_order() -> Iterator[Result]:
    for name, source, species, most in (
        ("Brusselator", BRUSSELATOR, "X", 1e-3),
        ("Generated (10)", nonlinear_network(10), "X0", 2),
    ):
        model = kampen.compile(source, order=2)
        (seconds,) = best_times(lambda model=model, species=species: model.spectrum(OMEGA, species, size=100))
        yield limit(f"{name}: order-2 spectrum", seconds, most)


def sweep() -> Iterator[Result]:
    model = kampen.compile(BRUSSELATOR)
    (seconds,) = best_times(
        lambda: kampen.sweep(model, {"a": "0.5:8:200", "b": "0.5:5:200"}, size=20, threads=1, progress=False), rounds=3
    )
    yield limit("Brusselator, the 200 × 200 sweep of both species", seconds, 2)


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
    for name, (small, large), show, most in (
        ("Time of a spectrum", times, duration, 4),
        ("Memory of a spectrum and covariance", memories, _megabytes, 3),
    ):
        power = np.log(large / small) / np.log(4)
        yield Result(
            f"{name}, order 1, 50 → 200 species",
            f"{show(small)} → {show(large)}",
            "",
            f"N^{power:.1f}",
            f"≤ N^{most}",
            power <= most,
        )
    yield Result("The whole process at 200 species", _megabytes(peak), "", "", "≤ 2000 MB", peak <= 2e9)

    model = kampen.compile(nonlinear_network(5))
    for name, shapes in (("sets", [(200, 256), (2000, 256)]), ("frequencies", [(20, 2560), (20, 25600)])):
        small, large = best_times(
            *(
                lambda sets=sets, count=count: model.spectrum(
                    np.linspace(0, 8, count), "X0", params={"supply": np.linspace(1, 2, sets)}
                )
                for sets, count in shapes
            )
        )
        yield Result(
            f"Generated (5), 10 times the {name}",
            f"{duration(small)} → {duration(large)}",
            "",
            f"{large / small:.1f} ×",
            "≤ 11 ×",
            large <= 11 * small,
        )
    code = (
        f"import kampen, numpy as np; m = kampen.compile({str(BRUSSELATOR)!r}); x = np.linspace(1, 2, "
        f"2000); a = {_PEAK};"
        "s = m.spectrum(np.arange(16.0), 'X', params=dict(a=x[:, None] + 3, b=x), size=100); "
        f"print(s.nbytes, {_PEAK} - a)"
    )
    output, used = map(int, _in_new_process(code)[1].split())
    yield Result(
        f"Memory beyond a {_megabytes(output)} result, 4 million sets",
        _megabytes(used - output),
        "",
        "",
        "≤ 10 MB",
        used - output <= 1e7,
    )


def _megabytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB"
