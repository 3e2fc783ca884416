"""The page's tables, as HTML."""

import re
from collections.abc import Iterable
from html import escape

from rich.table import Table

from hdm_dolfinx._cli.result_tables import Layout

_NUMBER = re.compile(r"(\*?-?\d[\d.e+-]*( to -?\d[\d.e+-]*)?)?")
_LONG = 32  # characters of an entry that may be wrapped
_SHORT = 12  # rows of a table that is printed on one sheet


class PageLayout(Layout):
    """Fewer digits than in the terminal, and rows that are named as in the plan."""

    digits = 4

    def number(self, value: float, is_singular: bool = False) -> str:
        text = f"{value:.0f}" if 999.9 < abs(value) < 1e9 else f"{value:#.4g}" if value else "0"
        return "*" * is_singular + text

    def tag(self, text: str) -> list[str]:
        return [text]


def as_html(tables: Iterable[Table]) -> str:
    """Those that have rows. Every entry is text, whatever it holds."""
    return "\n".join(_table(table) for table in tables if table.row_count)


def _table(table: Table) -> str:
    columns = [[str(column.header), *map(str, column.cells)] for column in table.columns]
    numeric = [all(map(_NUMBER.fullmatch, column[1:])) for column in columns]

    def row(tag: str, texts: Iterable[str]) -> str:
        html = "<tr>"
        for is_number, text in zip(numeric, texts, strict=True):
            kind = " class=n" if is_number else " class=long" * (len(text) > _LONG)
            html += f"<{tag}{kind}>{escape(text)}"
        return html

    head, *body = zip(*columns, strict=True)
    title = f"<caption>{escape(str(table.title))}</caption>" * bool(table.title)
    note = f"<p class=note>{escape(str(table.caption))}</p>" * bool(table.caption)
    rows = f"<thead>{row('th', head)}<tbody>{''.join(row('td', texts) for texts in body)}"
    kind = "table short" if len(body) <= _SHORT else "table"
    return f'<div class="{kind}"><table>{title}{rows}</table>{note}</div>'
