"""A generated family of nonlinear networks with a stable steady state, for any number of species."""

import random

import kampen


def nonlinear_network(species: int, seed: int = 1) -> kampen.Network:
    """Each species is made, lost and converted; each is consumed in a pairing, and every third is repressed."""
    generator, network = random.Random(seed), kampen.Network(f"generated {species}", size=100)
    names = [f"X{i}" for i in range(species)]
    network.add_parameter("supply", 1.0)

    def rate(low: float, high: float) -> str:
        return f"{generator.uniform(low, high):.4f}"

    for i, name in enumerate(names):
        following, repressor = names[(i + 1) % species], generator.choice(names)
        partner, product = generator.choice(names), generator.choice(names)
        network.add_species(name, 1.0)
        network.add_reaction(f"-> {name}", f"supply * {rate(1, 3)}" + (f" / (1 + {repressor}^2)" if i % 3 == 0 else ""))
        network.add_reaction(f"{name} ->", f"{rate(0.5, 2)} * {name}")
        network.add_reaction(f"{name} -> {following}", f"{rate(0.2, 1)} * {name}")
        network.add_reaction(f"{name} + {partner} -> {product}", f"{rate(0.1, 0.5)} * {name} * {partner}")
    return network
