"""Measures kampen beside its peers, and prints the table of docs/performance.md."""

import argparse
import os
import platform
import subprocess
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

# Before NumPy loads: let OpenBLAS pick its best kernel, and keep it to one thread like everything else.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import against_peers
import on_its_own
from timing import HEADER

import kampen


def describe_machine() -> str:
    from threadpoolctl import threadpool_info

    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((line.split(":")[1].strip() for line in cpuinfo if line.startswith("model name")), platform.machine())
    compiler = subprocess.getoutput(f"{os.environ.get('CC', 'cc')} --version").splitlines()[0]
    packages = []
    for name in ("numpy", "scipy", "sympy", "python-copasi", "rebop"):
        try:
            packages.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            packages.append(f"no {name}")
    kernels = {str(library.get("architecture")) for library in threadpool_info()}
    return (
        f"{cpu}, {os.cpu_count()} cores; {compiler}; Python {platform.python_version()}; "
        f"{', '.join(packages)}; BLAS kernel {', '.join(kernels)}"
    )


def plot_curves(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="independent species", ylabel="seconds for one parameter set"
    )
    for name, curve in sorted(against_peers.CURVES.items()):
        colour = {"k": "#0072b2", "N": "#d55e00", "C": "#555555"}[name[0]]
        style = (
            {"marker": "o", "markersize": 4}
            if "generated" in name
            else {"marker": "s", "linestyle": "", "fillstyle": "none"}
        )
        axes.plot(list(curve), list(curve.values()), color=colour, label=name, **style)
    axes.set_xticks([2, 5, 10, 20, 50, 100, 200], ["2", "5", "10", "20", "50", "100", "200"])
    axes.set_title("Order-1 spectrum of one species at 256 frequencies, with its steady state", fontsize=10)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=7)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--biomodels", type=Path, default=Path("biomodels"), help="a folder with BIOMD0000000191.xml and the others"
    )
    parser.add_argument("--plot", type=Path, help="draw time against species")
    parts = {
        "lambdify": against_peers.against_lambdify,
        "models": lambda: against_peers.against_copasi_and_numpy(arguments.biomodels),
        "rebop": against_peers.against_rebop,
        **{
            name: getattr(on_its_own, name)
            for name in ("latency", "threads", "first_compile", "second_order", "sweep", "growth")
        },
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kampen.ModelWarning)
    print(describe_machine(), HEADER, sep="\n\n")
    for name in arguments.only:
        for result in parts[name]():
            print(result, flush=True)
    if arguments.plot and against_peers.CURVES:
        plot_curves(arguments.plot)


if __name__ == "__main__":
    main()
