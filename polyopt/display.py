"""HTML and LaTeX for notebooks. All text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_MOST_ROWS = 30
MOST_COLUMNS = 16


def shown(value: Any, digits: int = 10) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value + 0:.{digits}g}" if isinstance(value, float | complex) else str(value)


def table(rows: Sequence[Sequence[Any]], header: Sequence[Any] = (), caption: str = "") -> str:
    """Return an HTML table whose first column is a heading, cut short if it is large."""

    def line(cells: Sequence[Any], tag: str) -> str:
        texts = [escape(shown(cell)) for cell in cells[:MOST_COLUMNS]]
        texts += ["&hellip;"] * (len(cells) > MOST_COLUMNS)
        rest = "".join(f"<{tag}>{text}</{tag}>" for text in texts[1:])
        return f"<tr><th>{texts[0]}</th>{rest}</tr>"

    parts = [f"<caption>{escape(caption)}</caption>"] if caption else []
    parts += [f"<thead>{line(header, 'th')}</thead>"] if header else []
    parts += [line(row, "td") for row in rows[:_MOST_ROWS]]
    if len(rows) > _MOST_ROWS:
        parts.append(f"<tr><th>and {len(rows) - _MOST_ROWS} more rows</th></tr>")
    return f"<table>{''.join(parts)}</table>"


def facts(caption: str, pairs: Iterable[tuple[str, Any]]) -> str:
    return table([pair for pair in pairs if pair[1] not in (None, "")], caption=caption)
