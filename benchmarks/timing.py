"""Timing two things fairly, and recording how they compare."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Result:
    work: str
    peer: str
    figure: str

    def __str__(self) -> str:
        return f"| {self.work} | {self.peer} | {self.figure} |"


HEADER = "| Work | Peer | Figure |\n|---|---|---|"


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


def ratio(work: str, ours: float, peer_name: str, peer: float) -> Result:
    return Result(work, peer_name, f"{peer / ours:.3g} × ({duration(ours)})")


def alone(work: str, ours: float) -> Result:
    return Result(work, "", duration(ours))


def spread_of(ratios: dict[str, float]) -> str:
    worst, slower = min(ratios, key=ratios.__getitem__), sum(ratio < 1 for ratio in ratios.values())
    return f"median {np.median(list(ratios.values())):.3g} ×; worst {ratios[worst]:.2g} × ({worst}); slower on {slower}"


def require_equal(what: str, ours: np.ndarray, theirs: np.ndarray, scale: np.ndarray, tolerance: float) -> None:
    error = np.max(abs(ours - theirs) / (abs(scale) + abs(theirs) + 1e-300))
    if not error <= tolerance:
        raise SystemExit(f"{what}: the two sides differ by {error:.1e}, so timing them would mean nothing")
