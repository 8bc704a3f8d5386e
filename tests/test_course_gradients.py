"""`wrt` for time courses, against differences and closed forms."""

import functools

import numpy as np
import pytest
from support import assert_close, differences, quick

import kampen

pytestmark = [pytest.mark.usefixtures("guarded_parts"), pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning")]

TIMES = np.array([0, 0.4, 1.7, 2.9, 4.4, 9.1])
SMOOTH = """
compartment cytosol = 2, nucleus = 0.5
species T in cytosol, N in nucleus, P in cytosol, W in nucleus
T => N; cytosol * k_in * (1 + depth * sin(w * time)) * T
N => T; nucleus * k_out * N
=> b P; v * N^n / (K^n + N^n)
2 P => W; cytosol * g * P^2
P => ; cytosol * d * P * enzyme
enzyme' = 0.3 * (level - enzyme)
glow := gain * (P + 2 * N) + dark
T = share * K; N = 0; P = 0; W = 0.1; enzyme = 0.5; level = 1.2; depth = 0.5; w = 2
k_in = 0.4; k_out = 1.1; v = 3; K = 2; n = 2; g = 0.2; d = 0.6; b = 2.2; gain = 3; dark = 0.4; share = 0.8
"""
EVENTS = """
=> A; k * piecewise(high, time - period * floor(time / period) < width, 1) + min(1, time / ramp)
A => ; d * A
2 A => B; 0.3 * A^2
B => ; B
clock' = pace
at (time >= when): A = keep * A + dose, d = d * boost
at lag after (time > 1): B = B + part * A, k = k + time * extra
at (clock > mark): B = 0.5 * B
k = 2; d = 1; high = 3; period = 3.3; width = 0.9; ramp = 2.2; when = 2.5; keep = 0.6; dose = 1; boost = 1.5
lag = 0.55; part = 0.3; extra = 0.1; pace = 0.5; mark = 1.9; A = 1; B = 0.2; clock = 0.02
"""


@functools.cache
def built(text, **options):
    return quick(text, bursts={"b": "geometric"} if " b P" in text else None, **options)


def assert_matches_differences(model, names, times=TIMES, tolerance=2e-6, **how):
    values = {name: model.parameters[name] for name in names} | {"size": 30}
    params = {name: values[name] for name in names}
    has_terms = int(how.get("terms", 0))

    def together(is_gradient=False, **given):
        """The means as one more row of the covariances."""
        course = model.time_course(times, **given)
        axis = course.covariance.ndim - 3 - is_gradient
        assert (course.variance == np.moveaxis(course.covariance.diagonal(0, axis, axis + 1), -1, axis)).all()
        return np.concatenate([np.expand_dims(course.mean, axis), course.covariance], axis)

    want = differences(functools.partial(together, tolerance=1e-10), values, list(values), **how)
    scale = abs(together(params=params, size=30, **how)).max(axis=-1)[..., None, None] / list(values.values())
    floor = 1e-4 * scale.max(axis=has_terms + 1, keepdims=True).max(axis=(0, -1) if has_terms else -1, keepdims=True)
    assert_close(together(True, params=params, size=30, wrt=list(values), **how), want, scale + floor, tolerance)


@pytest.mark.parametrize(
    ("start", "how"),
    [
        ("initial", {"terms": True, "units": "molecules", "order": 1}),
        ("steady", {"terms": True}),
        ({"v": 1.0, "k_out": 0.3}, {"species": ["glow", "W", "enzyme"], "order": 1}),
    ],
    ids=["initial", "steady", "before"],
)
def test_every_kind_of_parameter(start, how):
    model = built(SMOOTH, order=2)
    assert_matches_differences(
        model, [name for name, x in model.parameters.items() if x and name != "T"], start=start, **how
    )


@pytest.mark.parametrize("start", ["initial", "steady"])
def test_switches_and_events_that_move(start):
    model = built(EVENTS)
    names = [name for name in model.parameters if start == "initial" or name not in ("pace", "mark")]
    if start == "steady":  # the rate rule never comes to rest
        model = built(
            EVENTS.replace("clock' = pace", "clock' = pace * (3 - clock) * piecewise(1, time > 0.1, 1e-9)").replace(
                "mark = 1.9", "mark = 5"
            )
        )
    assert_matches_differences(model, names, TIMES[::-1], start=start, terms=True)


@pytest.mark.parametrize(("name", "times"), [("when", [1, 2.5, 3]), ("lag", [1.55 + 2e-16, 3]), ("width", [0.5, 0.9])])
def test_a_switch_that_moves_across_a_requested_time_is_refused(name, times):
    with pytest.raises(kampen.ArgumentError, match=f"no derivative with respect to {name}, since it moves a switch"):
        built(EVENTS).time_course(times, size=30, wrt=["high", name])
    assert np.isfinite(built(EVENTS).time_course(times, size=30, wrt="high").mean).all()


def test_switches_that_coincide_or_lie_on_the_start_are_refused():
    for params in ({"when": 0}, {"when": 3.3}):
        with pytest.raises(kampen.ArgumentError, match="respect to when"):
            built(EVENTS).time_course([4.0], size=30, wrt="when", params=params)
    kept = built(EVENTS).time_course([4.0], size=30, wrt=["when"], params={"when": [0, 2]}, on_error="nan", threads=2)
    assert np.isnan(kept.covariance[0]).all() and np.isfinite(kept.covariance[1]).all()


def test_a_tangent_sets_its_own_steps():
    """The values never move here, and the first parameter is zero."""
    model = built(
        "=> X; k + s\nX => ; d * X\n=> Y; q\nY => ; 1e6 * Y + piecewise(Y, X > 9, 0)\n"
        "k = 0; s = 3; d = 2; q = 0; X = 1.5; Y = 0",
        order=0,
    )
    times = np.array([1e-7, 2e-6, 0.1, 1, 1e4])
    got = model.time_course(times, start={"k": 0, "q": 0}, size=1000, wrt=["k", "q", "s"])
    rise = -np.expm1(-np.outer([2, 1e6], times)) / [[2], [1e6]]
    want = np.stack([rise * [[1], [0]], rise * [[0], [1]], np.ones((2, 5)) * [[0.5], [0]]], -1)
    assert_close(got.mean, want, want.max(axis=1, keepdims=True), 1e-7)
    assert_close(1000 * got.variance, want, want.max(axis=1, keepdims=True), 1e-7)
    with pytest.raises(kampen.ArgumentError, match="cross a place where the law of reaction _J3 changes branch"):
        model.time_course(times, params={"k": 30}, wrt="k")


def test_a_long_course_ends_at_the_stationary_gradient():
    model = built(
        "=> A; k\n2 A => B; c * A^2\nB => 2 A; 1e5 * B\nA => ; A\nB => ; 0.3 * B\nk = 2; c = 5e4; A = 0; B = 0"
    )
    how = {"size": 50, "terms": True, "wrt": ["k", "c", "size"]}
    end, per_unit = model.time_course(200, **how), np.array([2, 5e4, 50])
    assert_close(end.mean * per_unit, model.mean(**how) * per_unit, 1e-2, 1e-6)
    assert_close(end.covariance * per_unit, model.covariance(**how) * per_unit, 1e-3, 1e-6)
    assert model.time_course([1, 2], "A", wrt="k", params={"c": [1, 2, 3]}).variance.shape == (3, 2)
    assert model.time_course([1, 2], wrt=[]).covariance.shape == (2, 2, 2, 0)
