"""Short summaries for notebooks."""

import html
from collections.abc import Iterable, Sequence

_MOST_ITEMS = 12


def some(items: Iterable[str]) -> str:
    listed = list(items)
    more = f", and {len(listed) - _MOST_ITEMS} more" * (len(listed) > _MOST_ITEMS)
    return ", ".join(listed[:_MOST_ITEMS]) + more or "none"


def html_table(caption: str, rows: Iterable[Sequence[object]], *, has_header: bool = False) -> str:
    """The first row is the header, or else the first column is. All text stays text."""

    def line(number: int, row: Sequence[object]) -> str:
        tags = ("th" if (number if has_header else column) == 0 else "td" for column in range(len(row)))
        cells = (
            f'<{tag} style="text-align: left">{html.escape(str(x))}</{tag}>' for tag, x in zip(tags, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line(number, row) for number, row in enumerate(rows))
    return f"<p><b>{html.escape(caption)}</b></p><table>{body}</table>"
