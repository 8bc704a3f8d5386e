"""The exact propensities of a process as C, with a stochastic simulator around them."""

from ...runtime.errors import ModelError
from ..kinetics.channels import Channel
from ..plan.calculus import Lowering, power
from ..plan.graph import Node
from ..plan.rate_laws import RateLaws
from .engine import engine_for, pasted
from .printer import Constants, Printer, Statement, assignments
from .text import render


def emit_simulator(laws: RateLaws) -> str:
    process, graph = laws.process, laws.graph
    if process.has_rate_rules:
        raise ModelError(
            "a model with rate rules can be checked only in time: give times= or --times, and start steady"
        )
    size = graph.parameter("size")
    counts = [graph.input(f"n[{i}]", i) for i in range(len(process.species))]
    molecule = [(volume * size).reciprocal() for volume in laws.volumes]
    lower = Lowering(graph, laws.parameters | {name: counts[i] * molecule[i] for i, name in enumerate(process.species)})
    events = [events_per_time(laws, channel, lower, counts, size) for channel in process.channels]
    constants = Constants()
    propensities = Printer(constants=constants).statements(assignments("a[{}]", events), "cn")
    species = len(counts)
    changes = [
        Statement(f"change[{r * species + i}] = {{}};", n)
        for r, change in enumerate(laws.fixed_changes())
        for i, n in change.items()
    ]
    description = [
        *changes,
        *assignments("per_unit[{}]", (volume * size for volume in laws.volumes)),
        *assignments(
            "start[{}]", (laws.parameters[x] * v * size for x, v in zip(process.species, laws.volumes, strict=True))
        ),
        *(
            Statement(f"parameter[{k}] = {{}};", laws.parameters[p.name])
            for k, p in enumerate(laws.free)
            if p.is_derived
        ),
    ]
    outputs = [
        Statement(f"weights[{k * (species + 1) + i}] = {{}};", value)
        for k, output in enumerate(process.outputs)
        for i, value in (
            *((i, laws.lower(w)) for i, w in output.weights.items()),
            (species, laws.at_start(output.offset)),
        )
    ]
    bursts = [(r, burst) for r, channel in enumerate(process.channels) for burst in channel.bursts]
    rows = [
        Statement(f"table[{k * (species + 3) + column}] = {{}};", value)
        for k, (r, burst) in enumerate(bursts)
        for column, value in (
            *enumerate((graph.number(r), graph.number(burst.dispersion), laws.lower(burst.mean))),
            *((3 + i, graph.number(count)) for i, count in burst.direction.items()),
        )
    ]
    volumes = [graph.number(0) if output.volume is None else laws.lower(output.volume) for output in process.outputs]
    return render(
        "simulator.c.j2",
        title=process.name,
        species=species,
        engine=engine_for("base/elementary.h", "simulation/chance.h"),
        bursts=len(bursts),
        burst_table=Printer().statements(rows, ["parameter", "table"]),
        needs=pasted("simulation/gillespie.h"),
        gillespie=pasted("simulation/gillespie.c"),
        channels=len(events),
        constants=len(constants),
        changed=[list(change) for change in laws.changes],
        propensities=propensities,
        load=Printer().statements(constants.statements(), ("parameter", "size", "c")),
        outputs=Printer().statements([*outputs, *assignments("volumes[{}]", volumes)], ["parameter"]),
        describe=Printer().statements(description, ["parameter"]),
    )


def events_per_time(laws: RateLaws, channel: Channel, lower: Lowering, counts: list[Node], size: Node) -> Node:
    graph, factors = laws.graph, [size, lower(channel.propensity.rest)]
    for falling in channel.propensity.falling:
        i = laws.process.species.index(falling.species.name)
        # In molecules the factors are whole numbers, so the product is exactly zero where it should be.
        count, step = lower(falling.count), lower(falling.step * laws.process.volumes[i])
        factors.append(power((laws.volumes[i] * size).reciprocal(), count))
        if count.number is not None and count.number <= 6:
            factors += [counts[i] - step * k for k in range(int(count.number))]
        else:
            factors.append(graph.apply("falling", counts[i], count, step))
    return graph.product(f for f in factors if not f.state) * graph.product(f for f in factors if f.state)
