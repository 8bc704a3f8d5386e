"""Which features of the CPU a build needs, as the compiler's predefined macros tell."""

import re
from collections.abc import Collection

_X86_SET = re.compile(
    r"__((?:3dNOW|ABM|ADX|AES|AMX|APX|AVX|BMI|F16C|FMA|GFNI|LAHF|LZCNT|MOVBE|PCLMUL|POPCNT|SHA|SSS?E|TBM|VAES|VPCLMUL"
    r"|XOP)\w*)(?<!_MATH)__"
)
# The second half is what every 64-bit ARM has.
_ARM_SET = re.compile(r"__ARM_FEATURE_(?!(?:CLZ|DIRECTED_ROUNDING|I?DIV|FMA|LDREX|NUMERIC_MAXMIN|UNALIGNED)$)(\w+)")
# Where Linux's name differs from the macro's by more than case and underscores.
_LINUX_NAMES = {
    "BMI": "bmi1", "LAHF_SAHF": "lahf_lm", "LZCNT": "abm", "PCLMUL": "pclmulqdq", "SHA": "sha_ni", "SSE3": "pni",
    "COMPLEX": "fcma", "CRYPTO": "aes", "DOTPROD": "asimddp", "FP16_FML": "asimdfhm", "FP16_SCALAR_ARITHMETIC": "fphp",
    "FP16_VECTOR_ARITHMETIC": "asimdhp", "JCVT": "jscvt", "MATMUL_INT8": "i8mm", "QRDMX": "asimdrdm", "RCPC": "lrcpc",
}  # fmt: skip
# Compilers use these unasked, and Linux lists them whenever the CPU has them.
_SURELY_LISTED = {"avx", "avx2", "avx512f", "avx512dq", "avx512vl", "bmi1", "bmi2", "fma", "fma4", "xop", "sve", "sve2"}


def needed_features(macros: Collection[str], host: tuple[str, ...]) -> tuple[str, ...]:
    """Out of the host's features. Where the macros leave any doubt, all of them."""
    enabled = _enabled(macros)
    if enabled is None or not enabled <= set(map(_plain, host)):
        return host
    return tuple(feature for feature in host if _plain(feature) in enabled)


def lacking_features(macros: Collection[str], host: tuple[str, ...]) -> list[str]:
    """Those for want of which the build would crash on the host."""
    is_listed_by_linux = "sse2" in host or "asimd" in host
    return sorted((_enabled(macros) or set()) & _SURELY_LISTED - set(host)) if is_listed_by_linux else []


def _enabled(macros: Collection[str]) -> set[str] | None:
    if "__x86_64__" not in macros and "__aarch64__" not in macros:
        return None
    sets = (found[1] for macro in macros if (found := _X86_SET.fullmatch(macro) or _ARM_SET.fullmatch(macro)))
    return {_plain(_LINUX_NAMES.get(name, name)) for name in sets}


def _plain(name: str) -> str:
    return name.lower().replace("_", "")
