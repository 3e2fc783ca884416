"""The page's tables, as HTML."""

import re
from collections.abc import Iterable, Iterator
from html import escape

from rich.table import Table

from hdm_dolfinx._cli.case_file import Table as Document
from hdm_dolfinx._cli.result_tables import Layout
from hdm_dolfinx._cli.terminal import number_table
from hdm_dolfinx._cli.wording import in_words

_NUMBER = re.compile(r"(\*?-?\d[\d.e+-]*( to -?\d[\d.e+-]*)?)?")
# The title of each list of a case file, and the letter that numbers its rows
_LISTS = {
    "material": ("Materials", ""),
    "support": ("Supports", "S"),
    "hinge": ("Hinges", "H"),
    "beam": ("Beams", "B"),
    "load": ("Loads", ""),
    "cut": ("Cuts", ""),
}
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
    marks = [" class=n" * all(map(_NUMBER.fullmatch, column[1:])) for column in columns]
    head, *body = (
        "<tr>"
        + "".join(
            f"<{'td' if k else 'th'}{mark}>{escape(text)}"
            for mark, text in zip(marks, row, strict=True)
        )
        for k, row in enumerate(zip(*columns, strict=True))
    )
    title = f"<caption>{escape(str(table.title))}</caption>" * bool(table.title)
    note = f"<p class=note>{escape(str(table.caption))}</p>" * bool(table.caption)
    kind = "table short" if len(body) <= _SHORT else "table"
    return (
        f'<div class="{kind}"><table>{title}<thead>{head}<tbody>{"".join(body)}</table>{note}</div>'
    )


def inputs(document: Document) -> Iterator[Table]:
    """The tables of a case file, but for its output."""
    keys = [key for key in document if key not in (*_LISTS, "combination", "output", "units")]
    rows = []
    for key in keys:
        entries = document[key] if isinstance(document[key], dict) else {"": document[key]}
        rows += [[f"{key} {name}", in_words(value)] for name, value in entries.items()]
    yield number_table("Mesh and analysis", ["key", "value"], rows)
    for key, (title, letter) in _LISTS.items():
        listed = document.get(key, [])
        listed = listed if isinstance(listed, list) else [listed]
        names = list(dict.fromkeys(name for table in listed for name in table))
        rows = [
            [f"{letter}{number}", *(in_words(table.get(name, "")) for name in names)]
            for number, table in enumerate(listed, 1)
        ]
        yield number_table(title, ["", *names], rows)
    rows = [
        [str(table["name"]), _factors(table["factors"])]
        for table in document.get("combination", [])
    ]
    yield number_table(
        "Combinations", ["name", "factors; of a pair, the worse at each point"], rows
    )


def _factors(factors: Document) -> str:
    """With the cases that have the same one together."""
    by_factor: dict[str, list[str]] = {}
    for name, factor in factors.items():
        pair = isinstance(factor, list)
        text = f"({' or '.join(map(in_words, factor))})" if pair else in_words(factor)
        by_factor.setdefault(text, []).append(name)
    return "; ".join(f"{text} × {', '.join(names)}" for text, names in by_factor.items())
