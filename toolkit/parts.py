"""A model's further modules, each generated from its network and built when it is first needed."""

from collections.abc import Callable
from typing import TypeVar

from .compiler.build.cache import build_cached, cache_folder, generator_digest
from .compiler.build.toolchain import find_toolchain
from .compiler.options import Options
from .runtime.artifact import Artifact
from .runtime.binary import import_binary
from .runtime.core import Core
from .runtime.errors import BuildError, ModelError
from .runtime.gradient import Gradients

T = TypeVar("T")


class LacksPart(ModelError):
    pass


def make_runnable(artifact: Artifact) -> Artifact:
    """With its own module if that fits this machine, and otherwise with one built from its C."""
    if artifact.binary and artifact.binary.fits_here():
        try:
            import_binary(artifact.binary, cache_folder())
            return artifact
        except BuildError:  # it was linked against a newer C library, say
            pass
    bare = Artifact(artifact.description, artifact.header, artifact.source)
    built = build_cached(find_toolchain(), [artifact.header.encode(), artifact.source.encode()], lambda: bare)
    return artifact.with_binary(built.binary)


def part_of(core: Core, name: str, load: Callable[[Artifact], T], purpose: str) -> T:
    """The part is kept with the model, and saved with it. `purpose` completes "to ..., compile it again"."""
    if name not in core.parts:
        stored = core.artifact.parts
        stored[name] = make_runnable(stored[name]) if name in stored else _build(core, name, purpose)
        core.parts[name] = load(stored[name])
    loaded: T = core.parts[name]
    return loaded


def gradients_of(core: Core) -> Gradients:
    return part_of(core, "gradient", Gradients, "take gradients")


def network_text(core: Core, purpose: str) -> str:
    if core.artifact.network is None:
        raise LacksPart(
            f"this model was saved by an earlier kampen; to {purpose}, compile it again from its model file"
        )
    return core.artifact.network


def _build(core: Core, name: str, purpose: str) -> Artifact:
    text, options = network_text(core, purpose), Options.of(core.about)
    inputs = [text.encode(), f"{name} {options}".encode(), generator_digest()]
    return build_cached(find_toolchain(), inputs, lambda: generate_part(core.artifact, name))


def generate_part(model: Artifact, name: str) -> Artifact:
    from .compiler.driver import PARTS
    from .compiler.network.storing import from_json

    assert model.network is not None
    return PARTS[name](from_json(model.network), Options.of(model.description))
