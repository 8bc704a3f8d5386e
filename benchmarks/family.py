"""A generated family of nonlinear networks with a stable steady state, for any number of species."""

import random

import kampen


def nonlinear_antimony(species: int, seed: int = 1) -> str:
    """Each species is made, lost and converted; each is consumed in a pairing, and every third is repressed."""
    generator, names, lines = random.Random(seed), [f"X{i}" for i in range(species)], ["supply = 1"]

    def rate(low: float, high: float) -> str:
        return f"{generator.uniform(low, high):.4f}"

    for i, name in enumerate(names):
        repressor, partner, product = (generator.choice(names) for _ in range(3))
        lines += [
            f"=> {name}; supply * {rate(1, 3)}" + (f" / (1 + {repressor}^2)" if i % 3 == 0 else ""),
            f"{name} => ; {rate(0.5, 2)} * {name}",
            f"{name} => {names[(i + 1) % species]}; {rate(0.2, 1)} * {name}",
            f"{name} + {partner} => {product}; {rate(0.1, 0.5)} * {name} * {partner}",
            f"{name} = 1",
        ]
    return "\n".join(lines)


def nonlinear_network(species: int) -> kampen.Network:
    network = kampen.parse(nonlinear_antimony(species))
    network.size = 100
    return network
