"""Timing two things fairly, and recording how they compare."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Result:
    work: str
    ours: str
    peer: str
    figure: str
    target: str
    is_met: bool

    def __str__(self) -> str:
        return (
            f"| {self.work} | {self.ours} | {self.peer} | {self.figure} | {self.target} | "
            f"{'met' if self.is_met else '**missed**'} |"
        )


HEADER = "| Work | kampen | Peer | Figure | Target | |\n|---|---|---|---|---|---|"


def best_times(*jobs: Callable[[], object], seconds: float = 1.5, rounds: int = 5) -> list[float]:
    """The shortest time of each job. They take turns, so that a busy spell of the machine hits all alike."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for i, job in enumerate(jobs):
            deadline = time.perf_counter() + seconds / rounds / len(jobs)
            while True:
                start = time.perf_counter()
                job()
                end = time.perf_counter()
                best[i] = min(best[i], end - start)
                if end > deadline:
                    break
    return best


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def ratio(work: str, ours: float, peer_name: str, peer: float, least: float) -> Result:
    return Result(
        work,
        duration(ours),
        f"{peer_name} {duration(peer)}",
        f"{peer / ours:.1f} ×",
        f"≥ {least:g} ×",
        peer / ours >= least,
    )


def limit(work: str, ours: float, most: float) -> Result:
    return Result(work, duration(ours), "", "", f"≤ {duration(most)}", ours <= most)


def require_equal(what: str, ours: np.ndarray, theirs: np.ndarray, scale: np.ndarray, tolerance: float) -> None:
    error = np.max(abs(ours - theirs) / (abs(scale) + abs(theirs) + 1e-300))
    if not error <= tolerance:
        raise SystemExit(f"{what}: the two sides differ by {error:.1e}, so timing them would mean nothing")
