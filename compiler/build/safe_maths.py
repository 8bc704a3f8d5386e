"""Refuses a compiler that may change what floating-point arithmetic means, which the checks for NaN rely on."""

import re
from collections.abc import Mapping, Sequence

from ...runtime.errors import BuildError

_UNSAFE_FLAG = re.compile(
    r"""(?<![^\s,=])(
        -Ofast | --optimize=fast | -fast | -Kfast
      | (-f|--|-cl-)(fast-math | fast-relaxed-math | finite-math-only | unsafe-math-optimizations | associative-math
                     | reciprocal-math | no-signed-zeros | single-precision-constant)
      | -fno-honor-(nans|infinities|infinites) | -fapprox-func | -ffp-model=(fast|aggressive)  # clang
      | -menable-(no-nans|no-infs|unsafe-fp-math) | -mreassociate  # behind -Xclang
      | -mdaz-ftz | -fdenormal-fp-math=(preserve-sign|positive-zero)\S* | -mlow-precision-(div|sqrt|recip-sqrt)
      | -fp-model[= ]fast(=\d)? | -no-prec-(div|sqrt) | -ftz | -fast-transcendentals  # Intel
      | -fimf-precision=low\S* | -fimf-domain-exclusion=(?!none|0)\S+
      | -Knoieee | -Mfprelaxed\S* | -qnostrict  # NVIDIA and IBM
    )(?![^\s,])""",
    re.VERBOSE,
)
_UNSAFE_MACROS = (
    "__FAST_MATH__", "__FINITE_MATH_ONLY__", "__ASSOCIATIVE_MATH__", "__RECIPROCAL_MATH__", "__NO_SIGNED_ZEROS__",
)  # fmt: skip

# No macro tells of some of clang's flags. But an optimiser that takes a liberty finds a condition always false, and
# the call behind it is then missing from the object file.
_LIBERTIES = {
    "witness_of_nan": ("x != x", "assumes that there is no NaN"),
    "witness_of_infinity": ("x + 1 == __builtin_inf()", "assumes that there is no infinity"),
    "witness_of_order": ("x + 1e30 - 1e30 < x", "reorders sums"),
}
_CONTROL = "witness_of_nothing"
WITNESS_SOURCE = "".join(
    f"void {name}(void);\nvoid try_{number}(double x);\nvoid try_{number}(double x) {{ if ({condition}) {name}(); }}\n"
    for number, (name, (condition, _)) in enumerate({_CONTROL: ("x > 1", ""), **_LIBERTIES}.items())
)

_HARM = "which would change results and could remove the checks for NaN and overflow"


def refuse_unsafe_flags(flags: Sequence[str]) -> None:
    if unsafe := _UNSAFE_FLAG.search(" ".join(flags)):
        raise BuildError(f"CC or CFLAGS holds {unsafe[0]}, {_HARM}; leave it out")


def refuse_unsafe_compiler(macros: Mapping[str, str], witness_object: bytes) -> None:
    """For flags that cannot be seen: a compiler's defaults, or those in a wrapper or a response file."""
    signs = [f"defines {name}" for name in _UNSAFE_MACROS if macros.get(name, "0") != "0"]
    if _CONTROL.encode() in witness_object:
        signs += [liberty for name, (_, liberty) in _LIBERTIES.items() if name.encode() not in witness_object]
    if signs:
        raise BuildError(
            f"the C compiler {signs[0]}, so it is set for fast maths, {_HARM}; "
            "turn that off in CFLAGS (-fno-fast-math, or -fp-model=precise for Intel's compilers)"
        )
