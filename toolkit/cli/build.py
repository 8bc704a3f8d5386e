"""The commands compile, export and cache."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..compiler.build.cache import cache_files, cache_folder, clear_cache
from ..model import compile as compile_model
from ..runtime.artifact import read_artifact
from ..runtime.errors import ArgumentError, ModelError
from ..tables import format_table, printable
from . import options as o
from .output import announce


def compile(
    model: o.ModelFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save it; by convention as NAME.kampen.")
    ] = None,
    order: Annotated[int, Option(min=0, help="The last term of the series that will be asked for.")] = 1,
    points: o.Points = 2,
    method: o.MethodChoice = o.Method.auto,
    fixed: o.Fixed = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Compile a model, and save it as one file that the other commands and kampen.load accept."""
    o.check_destinations(model, output, None)
    if output and output.suffix.lower() in (".ant", ".xml", ".sbml", ".gz"):
        raise ArgumentError(f"cannot write {output}: that is the name of a model file; use NAME.kampen")
    compiled = compile_model(
        model, order=order, points=points, method=method.value, fixed=o.names(fixed), **kinetics.keywords()
    )
    print(printable(repr(compiled).strip("<>")))
    if output:
        compiled.save(output)
        announce(output)


def export(
    model: o.ModelFile,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")],
    name: Annotated[str | None, Option(help="The prefix of every C symbol. By default from the model's name.")] = None,
    order: o.Order = None,
    points: Annotated[int | None, Option(min=1, help="By default 2, or a saved model's own.")] = None,
    method: o.MethodChoice = o.Method.auto,
    fixed: o.Fixed = None,
    kinetics: o.Kinetics = o.AS_IN_THE_FILE,
) -> None:
    """Write a model's C, with a header, an example, and files for CMake and pkg-config."""
    from ..exporting import export as export_model

    options: dict[str, Any] = {
        "order": order,
        "points": points,
        "method": method.value,
        "fixed": o.names(fixed) or None,
        **kinetics.keywords(),
    }
    for path in export_model(model, output, name, **{key: x for key, x in options.items() if x is not None}):
        announce(path)


def cache(
    action: Annotated[str, Argument(metavar="[show|clear]", show_default=False, help="By default show.")] = "show",
    clear: Annotated[bool, Option("--clear", help="The same as the action clear.")] = False,
) -> None:
    """Show the cache of compiled models, or clear it."""
    if action not in ("show", "clear"):
        raise ArgumentError(f"the action is show or clear, not {action!r}")
    if cache_folder() is None:
        return print("there is no cache, because there is no home folder; KAMPEN_CACHE_DIR can name one")
    entries = [path for path in cache_files() if path.suffix == ".kampen"]
    summary = f"{len(entries)} entries, {sum(path.stat().st_size for path in entries) / 2**20:.1f} MiB"
    if clear or action == "clear":
        clear_cache()
        print(f"removed {summary} from {cache_folder()}")
        return
    print(f"{cache_folder()}: {summary}")
    if entries:
        print(format_table([_entry(path) for path in entries]))


def _entry(path: Path) -> dict[str, object]:
    try:
        about = read_artifact(path).description or {"name": "(a simulator)"}
    except ModelError:
        about = {"name": "(damaged; it will be built again)"}
    return {
        "entry": path.stem[:12],
        "model": about["name"],
        **{key: about.get(key) for key in ("order", "points", "method")},
    }
