"""Where a command's results go."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..tables import format_table, printable, write_csv, write_json

TABLE_SUFFIXES = (".csv", ".json")


def heading(name: str, size: float, units: str, params: Mapping[str, float]) -> str:
    changed = "".join(f", {key} = {value:g}" for key, value in params.items())
    return printable(f"{name} at size {size:g}{changed}, in {'molecules' if units == 'molecules' else 'model units'}")


def deliver(
    output: Path | None, rows: Sequence[Mapping[str, Any]], content: Mapping[str, Any], *, prints: bool = True
) -> None:
    """`rows` is for the screen and for CSV, where one more column gives the size. `content` is for JSON."""
    if output is None:
        if prints:
            print(format_table(rows))
        return
    if output.suffix.lower() == ".json":
        write_json(output, content)
    else:
        # The estimate comes after the size, so that the other columns are where they have always been.
        keys = sorted([*rows[0], "size"], key=lambda key: key == "estimated_error")
        write_csv(output, keys, ([{"size": content["size"], **row}[key] for key in keys] for row in rows))
    announce(output)


def announce(path: Path) -> None:
    print(f"wrote {printable(str(path))}")
