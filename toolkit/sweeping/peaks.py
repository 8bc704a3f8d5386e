"""Finds and measures the peaks of many spectra at once. A peak is a local maximum at a positive frequency."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..runtime.arguments import Floats

# The spectra of some of the sets, each at its own row of frequencies.
Spectra: TypeAlias = Callable[[NDArray[np.intp], Floats], Floats]

_RESOLVED_PAIRS = 4  # the least damped, each with its second harmonic
_AROUND_A_POLE = np.sinh(np.linspace(-2.4, 2.5, 12))  # in half-widths
_ROUNDING = 1e-11
_ZOOM = np.linspace(0, 1, 9)


def search_grid(eigenvalues: NDArray[np.complex128]) -> Floats:
    """For each set: 0, a logarithmic sweep over all its rates, and a closer look wherever a sharp peak can be."""
    modes = np.where(np.isfinite(eigenvalues), eigenvalues, np.nan_to_num(eigenvalues[:, :1], nan=-1))
    count, speeds = modes.shape[1], abs(modes)
    low, high = speeds.min(axis=1, keepdims=True) / 50, 5 * speeds.max(axis=1, keepdims=True)
    parts = [np.zeros_like(low), low * np.exp(np.log(high / low) * np.linspace(0, 1, 48 + 16 * min(count, 12)))]
    by_damping = np.take_along_axis(modes, np.argsort(-modes.imag / speeds, axis=1, kind="stable"), axis=1)
    for j in range(min(count // 2, _RESOLVED_PAIRS)):
        mode = by_damping[:, j : j + 1]
        # Equal frequencies would hide a peak, hence the slight offsets.
        parts += [abs(k * (mode.imag - mode.real * (_AROUND_A_POLE + 0.013 * j + 0.007 * k))) for k in (1, 2)]
    return np.sort(np.concatenate(parts, axis=1), axis=1)


def measure_peaks(grid: Floats, values: Floats, spectra: Spectra) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
    """The number of peaks, and the frequency, height and quality factor of the highest (NaN if there is none)."""
    middle = values[:, 1:-1]
    is_peak = middle * (1 - _ROUNDING) > np.maximum(np.maximum(values[:, :-2], values[:, 2:]), 0)
    count = is_peak.sum(axis=1)
    frequency, height, quality = np.full((3, len(grid)), np.nan)
    sets = np.flatnonzero(count)
    if sets.size:
        grid, values = grid[sets], values[sets]
        top = 1 + np.where(is_peak[sets], middle[sets], 0).argmax(axis=1)
        frequency[sets], height[sets] = _summit(
            lambda omega: spectra(sets, omega), _at(grid, top - 1), _at(grid, top + 1)
        )
        edges = [
            _half_height(lambda omega: spectra(sets, omega), grid, values, top, height[sets] / 2, side)
            for side in (-1, 1)
        ]
        quality[sets] = frequency[sets] / (edges[1] - np.nan_to_num(edges[0]))
    return count, frequency, height, quality


def _at(rows: Floats, columns: NDArray[np.intp]) -> Floats:
    return rows[np.arange(len(rows)), columns]


def _summit(spectra: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Three rounds of closing in, and then a parabola."""
    for _ in range(3):
        omega = low[:, None] + (high - low)[:, None] * _ZOOM
        values = spectra(omega)
        top = 1 + values[:, 1:-1].argmax(axis=1)
        low, high = _at(omega, top - 1), _at(omega, top + 1)
    before, best, after = (_at(values, top + step) for step in (-1, 0, 1))
    curvature = np.maximum(2 * best - before - after, np.finfo(float).tiny)
    offset = np.clip(after - before, -2 * curvature, 2 * curvature) / (2 * curvature)
    return (low + high) / 2 + offset * (high - low) / 2, best + offset * (after - before) / 4


def _half_height(
    spectra: Callable[[Floats], Floats], grid: Floats, values: Floats, top: NDArray[np.intp], half: Floats, side: int
) -> Floats:
    """Where the spectrum first falls to half, going left (-1) or right (1) from the peak; NaN if it never does."""
    if side < 0:
        grid, values, top = grid[:, ::-1], values[:, ::-1], grid.shape[1] - 1 - top
    is_below = (values < half[:, None]) & (np.arange(grid.shape[1]) > top[:, None])
    is_found = is_below.any(axis=1)
    first = np.maximum(is_below.argmax(axis=1), 1)
    for _ in range(2):
        near, far = _at(grid, first - 1), _at(grid, first)
        grid = near[:, None] + (far - near)[:, None] * _ZOOM
        values = spectra(grid)
        first = 1 + (values[:, 1:] < half[:, None]).argmax(axis=1)
    above, below = _at(values, first - 1), _at(values, first)
    share = np.divide(above - half, above - below, out=np.zeros_like(half), where=is_found & (above > below))
    return np.where(is_found, _at(grid, first - 1) + share * (_at(grid, first) - _at(grid, first - 1)), np.nan)
