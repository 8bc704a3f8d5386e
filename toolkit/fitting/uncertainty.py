"""How well the data fix the estimates: the sandwich of the cells' scores, and what cannot be told apart."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from ..runtime.arguments import Floats
from ..runtime.names import first_few
from ..tables import counted
from .climb import Landscape
from .likelihood import problem_of
from .problem import Problem

LEVEL = 0.95
_ON_BOUND = 1e-4  # of a coordinate, and
_BESIDE_ERROR = 1e-2  # of a standard error with the others held
_FEWEST_CELLS = 10  # with fewer, or fewer than twice the parameters, the scores' own scatter is too poorly known
_BLOCKS = 30  # in all, into which the traces are then cut
_STEP = 0.02  # of a standard error with the others held, for the differences of the gradient
_FLAT = 1e-9  # an eigenvalue of the information with a diagonal of ones that is only rounding
_LOOSE = 1.0  # a standard error of a coordinate: a factor of e, or the whole of a linear range
_INVOLVED = 0.3  # of the largest share in a combination
_MOST_NAMES = 12


@dataclass(frozen=True)
class Uncertainty:
    covariance: Floats  # of the coordinates; NaN for one on a bound, and infinite for one that is not fixed at all
    quantile: float  # the half width of an interval, in standard errors
    remarks: list[str]


def measure_uncertainty(landscape: Landscape, values: Floats) -> Uncertainty:
    ranges, problem = landscape.ranges, problem_of(landscape.likelihood)
    point, slopes, row = ranges.coordinates(values), ranges.slopes(values), landscape.rows(values[None])
    gaps = np.array([point - ranges.box[0], ranges.box[1] - point])
    expected = problem.information(row, landscape.places) * np.outer(slopes, slopes)
    unit = 1 / np.sqrt(np.maximum(expected.diagonal(), _FLAT))
    is_inside = gaps.min(axis=0) > np.minimum(_ON_BOUND, _BESIDE_ERROR * unit)
    remarks = [
        f"{name} lies on its {('lower', 'upper')[side]} bound, {(ranges.low, ranges.high)[side][k]:g}, so it has no "
        "standard error, and those of the others take it as fixed there"
        for k, (name, side) in enumerate(zip(ranges.names, gaps.argmin(axis=0), strict=True))
        if not is_inside[k]
    ]
    covariance, inside = np.full((len(values),) * 2, np.nan), np.flatnonzero(is_inside)
    if not len(inside):
        return Uncertainty(covariance, np.nan, remarks)
    places, names = [landscape.places[k] for k in inside], [ranges.names[k] for k in inside]
    expected, unit = expected[np.ix_(inside, inside)], unit[inside]
    strength, directions = np.linalg.eigh(expected * np.outer(unit, unit))
    is_flat = strength < _FLAT
    basis = unit[:, None] * directions[:, ~is_flat]
    observed = _curvature(landscape, point, inside, np.minimum(_STEP * np.minimum(unit, 1), gaps.min(axis=0)[inside]))
    bread = basis.T @ observed @ basis
    if not np.isfinite(bread).all() or (np.linalg.eigvalsh(bread) <= 0).any():
        bread = np.diag(strength[~is_flat])
    inverse = basis @ np.linalg.solve(bread, basis.T)
    scores, remark = _scores(problem, row, places)
    if len(scores) > len(places):
        scores = (scores - scores.mean(axis=0)) * slopes[inside]
        own = inverse @ scores.T @ scores @ inverse * len(scores) / (len(scores) - 1)
    else:
        own, remark = (
            inverse,
            "there are too few cells for the sandwich, so the standard errors take the data as Gaussian",
        )
    is_unfixed = np.linalg.norm(directions[:, is_flat], axis=1) > np.sqrt(_FLAT) * 100
    own[is_unfixed], own[:, is_unfixed] = np.nan, np.nan
    own[is_unfixed, is_unfixed] = np.inf
    covariance[np.ix_(inside, inside)] = own
    remarks += _entangled(names, directions[:, is_flat], is_unfixed, basis / np.sqrt(strength[~is_flat]))
    freedom = len(scores) - 1 if len(scores) > len(places) else np.inf
    return Uncertainty(
        covariance, float(scipy.stats.t.ppf((1 + LEVEL) / 2, freedom)), remarks + [remark] * bool(remark)
    )


def _curvature(landscape: Landscape, point: Floats, inside: NDArray[np.intp], steps: Floats) -> Floats:
    """Minus the Hessian, from the exact gradient on either side. NaN if a neighbour has no likelihood."""
    moves = np.eye(len(point))[inside] * steps[:, None]
    values = landscape.ranges.values(point + np.concatenate([-moves, moves]))
    totals = problem_of(landscape.likelihood).ask(landscape.rows(values), landscape.places).totals
    below, above = np.split((totals[:, 1:] * landscape.ranges.slopes(values))[:, inside], 2)
    hessian = (below - above) / (2 * steps[:, None]) if np.isfinite(totals).all() else below * np.nan
    return np.asarray((hessian + hessian.T) / 2)


def _scores(problem: Problem, row: Floats, places: list[int]) -> tuple[Floats, str]:
    """Of the cells; or of blocks in time, each given its cell's earlier values, if the cells are few."""
    data, cells = problem.data, len(problem.data.condition)
    if cells >= max(_FEWEST_CELLS, 2 * len(places)) or not data.has_traces:
        return problem.scores(row, places), ""
    lengths = np.bincount(data.cell)
    share = (np.arange(len(data.cell)) - (np.cumsum(lengths) - lengths)[data.cell]) / lengths[data.cell]
    blocks, so_far = min(-(-max(_BLOCKS, 3 * len(places)) // cells), lengths.max()), [np.zeros((cells, len(places)))]
    for block in range(1, blocks + 1):
        kept = share < block / blocks
        head = dataclasses.replace(data, values=data.values[kept], time=data.time[kept], cell=data.cell[kept])
        so_far.append(problem.scores(row, places, head))
    scores = np.diff(so_far, axis=0).reshape(-1, len(places))
    remark = (
        f"with only {counted(cells, 'cell')}, the standard errors come from blocks in time, and leave "
        "out any difference between cells"
    )
    return scores[scores.any(axis=1)], remark


def _entangled(names: list[str], flat: Floats, is_unfixed: NDArray[np.bool_], root: Floats) -> list[str]:
    """`root` times its transpose is the covariance that the expected information gives."""
    remarks = []
    linked = abs(flat @ flat.T) > 1e-3
    for group in dict.fromkeys(
        tuple(np.flatnonzero(own | (np.arange(len(names)) == k))) for k, own in enumerate(linked) if is_unfixed[k]
    ):
        listed = first_few([names[k] for k in group], _MOST_NAMES)
        remarks.append(
            f"the data cannot tell {listed} apart: only a combination of them matters, so fix one"
            if len(group) > 1
            else f"the data say nothing about {listed}"
        )
    directions, spreads, _ = np.linalg.svd(root * ~is_unfixed[:, None], full_matrices=False)
    for direction in abs(directions.T[spreads > _LOOSE]):
        group = tuple(np.flatnonzero(direction > _INVOLVED * direction.max()))
        listed = first_few([names[k] for k in group], _MOST_NAMES)
        claim = f"can hardly tell {listed} apart" if len(group) > 1 else f"hardly fix {listed}"
        remarks.append(f"the data {claim}, and an interval so wide is only a rough guide")
    return list(dict.fromkeys(remarks))
