"""The compiler's stages, from a network to C: for the model itself, and for each part that it builds on first use."""

import dataclasses
from collections.abc import Callable

from ..runtime.artifact import Artifact
from ..runtime.errors import ModelError
from . import limits
from .emit.description import describe_course, describe_plan
from .emit.engine import pasted
from .emit.simulator import emit_simulator
from .emit.source import emit_model
from .kinetics.passive import stationary_process
from .kinetics.readout import Given, with_readout
from .network.network import Network
from .network.storing import to_json
from .options import Options
from .plan.course import plan_course
from .plan.kernels import plan_kernels
from .plan.rate_laws import RateLaws


def generate(network: Network, options: Options) -> Artifact:
    plan = plan_kernels(stationary_process(network, options), options)
    return Artifact(describe_plan(plan), *emit_model(plan), network=to_json(network))


def _next_order(network: Network, options: Options) -> Artifact:
    options = dataclasses.replace(options, order=options.order + 1, points=2, method="eigen")
    plan = plan_kernels(stationary_process(network, options), options)
    if len(plan.laws.graph) > limits.ESTIMATE_OPERATIONS:
        raise ModelError(f"its derivatives take more than {limits.ESTIMATE_OPERATIONS:,} operations")
    return Artifact(describe_plan(plan), *emit_model(plan))


def _simulator(network: Network, options: Options) -> Artifact:
    return Artifact(
        {}, pasted("simulation/simulator.h"), emit_simulator(RateLaws(stationary_process(network, options)))
    )


def _course(network: Network, options: Options, *, has_gradients: bool = False) -> Artifact:
    course = plan_course(network, options)
    return Artifact(describe_course(course), *emit_model(course.stationary, course, has_gradients=has_gradients))


def _gradient(network: Network, options: Options) -> Artifact:
    plan = plan_kernels(stationary_process(network, options), options)
    return Artifact(describe_plan(plan), *emit_model(plan, has_gradients=True))


def generate_whole(network: Network, options: Options) -> Artifact:
    """All that the model's own module has, with its time course and all gradients. This is also what is exported."""
    return _course(network, options, has_gradients=True)


def generate_likelihood(
    network: Network,
    options: Options,
    observe: Given,
    noise: Given,
    baseline: Given,
    *,
    is_timed: bool,
    has_traces: bool,
) -> Artifact:
    """A model of its own, with more parameters, whose module also has the gradients and the likelihood."""
    readout = with_readout(network, options, observe, noise, baseline)
    options = dataclasses.replace(options, points=2, method="eigen")
    course = plan_course(readout.network, options, has_moves=has_traces) if is_timed else None
    plan = course.stationary if course else plan_kernels(stationary_process(readout.network, options), options)
    about = {"own": readout.own, "size": readout.size, "outputs": readout.outputs}
    description = (describe_course(course) if course else describe_plan(plan)) | {"likelihood": about}
    return Artifact(description, *emit_model(plan, course, has_gradients=True, readout=readout))


PARTS: dict[str, Callable[[Network, Options], Artifact]] = {
    "next_order": _next_order,
    "simulator": _simulator,
    "course": _course,
    "gradient": _gradient,
    "whole": generate_whole,
}
