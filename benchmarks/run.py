"""Measures kampen beside its peers, and prints the tables of docs/performance.md."""

import argparse
import os
import platform
import subprocess
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

# Before NumPy loads: let OpenBLAS pick its best kernel, and keep it to one thread like everything else.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import against_peers
import courses
import fits
import gradients
import on_its_own
import paper
import published
from timing import HEADER, Result

import kampen


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((line.split(":")[1].strip() for line in cpuinfo if line.startswith("model name")), platform.machine())
    compiler = subprocess.getoutput(f"{os.environ.get('CC', 'cc')} --version").splitlines()[0]
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "sympy", "python-copasi"))
    return f"{cpu}, {os.cpu_count()} cores; {compiler}; Python {platform.python_version()}; {packages}"


def plot_ratios(timed: dict[str, list[published.Timed]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = {"covariance": "LNA covariance", "spectrum": "Order-1 spectrum, 256 frequencies"}
    for axes, (field, title) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        for (kind, models), style in zip(timed.items(), ("o", "s-"), strict=False):
            ratios = [x.copasi / getattr(x, field) for x in models]
            axes.loglog([x.species for x in models], ratios, style, markersize=4, alpha=0.75, label=f"{kind} models")
        axes.axhline(1, color="0.3", linewidth=1)
        axes.set(title=title, xlabel="independent species")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("times as fast as COPASI's LNA")
    figure.axes[1].legend(fontsize=8)
    figure.savefig(path, dpi=120)


def main() -> None:
    timed: dict[str, list[published.Timed]] = {}

    def published_models() -> Iterator[Result]:
        if arguments.models:
            timed["published"] = published.time_folders(arguments.models, arguments.seconds)
            yield from published.summarise("published", timed["published"])

    parts = {
        "published": published_models,
        "generated": lambda: against_peers.generated_models(timed.setdefault("generated", [])),
        "lambdify": paper.against_lambdify,
        "rebop": against_peers.against_rebop,
        "courses": courses.time_courses,
        "likelihoods": fits.likelihoods,
        "coverage": fits.coverage,
        "gradients": lambda: gradients.on_published_models(arguments.models or (), arguments.seconds),
        **{
            name: getattr(on_its_own, name)
            for name in ("latency", "threads", "first_answer", "second_order", "sweep", "growth")
        },
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path, nargs="+", help="folders of SBML and Antimony files")
    parser.add_argument("--seconds", type=float, default=1.5, help="how long each of those is timed")
    parser.add_argument("--plot", type=Path, help="draw the ratios to COPASI")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kampen.ModelWarning)
    warnings.simplefilter("ignore", kampen.AccuracyWarning)
    print(describe_machine(), HEADER, sep="\n\n")
    for name in arguments.only:
        for result in parts[name]():
            print(result, flush=True)
    if arguments.plot and timed:
        plot_ratios(timed, arguments.plot)


if __name__ == "__main__":
    main()
