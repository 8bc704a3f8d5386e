"""The compiler's stages, from a network to C."""

from ..runtime.artifact import Artifact
from .emit.description import describe_plan
from .emit.simulator import emit_simulator
from .emit.source import emit_model
from .emit.text import render
from .kinetics.passive import stationary_process
from .network.network import Network
from .options import Options
from .plan.kernels import plan_kernels


def generate(network: Network, options: Options) -> Artifact:
    plan = plan_kernels(stationary_process(network, options), options)
    header, source = emit_model(plan)
    return Artifact(describe_plan(plan), header, source, render("simulator.h"), emit_simulator(plan.laws))
