"""Conservation laws, found exactly."""

from collections.abc import Mapping, Sequence

import sympy
from sympy.polys.matrices import DomainMatrix

from ..network.formulas import Formula


def conservation_laws(changes: Sequence[Mapping[int, Formula]], species: int) -> list[dict[int, Formula]]:
    """A basis of the weighted sums of molecule numbers that no reaction changes, whatever the named stoichiometries."""
    distinct = dict.fromkeys(count for change in changes for count in change.values())
    opaque = {
        part: sympy.Symbol(f"<{i}")
        for i, part in enumerate(
            count for count in distinct if not count.is_rational_function() or count.has(sympy.Function)
        )
    }
    rows = {r: {i: opaque.get(count, count) for i, count in change.items()} for r, change in enumerate(changes)}
    matrix = DomainMatrix.from_dict_sympy(len(changes), species, rows).to_field()
    shown = {symbol: part for part, symbol in opaque.items()}
    laws = []
    for row in matrix.nullspace().to_Matrix().tolist():
        weights = {i: weight for i, weight in enumerate(row) if weight != 0}
        # With no denominators left, no value of a named stoichiometry divides by zero.
        common = sympy.lcm_list([weight.as_numer_denom()[1] for weight in weights.values()])
        weights = {i: sympy.cancel(weight * common) for i, weight in weights.items()}
        divisor = sympy.gcd_list(list(weights.values()))
        laws.append({i: sympy.cancel(weight / divisor).xreplace(shown) for i, weight in weights.items()})
    return laws
