"""The tables of a case file, as the page lists them."""

from collections.abc import Iterator
from typing import Any

from rich.table import Table

from hdm_dolfinx._base.errors import spelled
from hdm_dolfinx._base.unit_text import has_unit
from hdm_dolfinx._base.units import DIMENSIONS, Units
from hdm_dolfinx._cli.case_file import Table as Document
from hdm_dolfinx._cli.case_file import _validator
from hdm_dolfinx._cli.normalisation import Schema, resolved
from hdm_dolfinx._cli.terminal import number_table
from hdm_dolfinx._cli.wording import in_words

# The title of each list of a case file, and the letter that numbers its rows
_LISTS = {
    "material": ("Materials", ""),
    "support": ("Supports", "S"),
    "hinge": ("Hinges", "H"),
    "beam": ("Beams", "B"),
    "load": ("Loads", ""),
    "cut": ("Cuts", ""),
}
_POWERS = {1: "", 2: "²", 3: "³", 4: "⁴"}


def inputs(document: Document, units: Units | None) -> Iterator[Table]:
    """The tables of a case file, but for its output."""
    if units:
        validator = _validator()
        document = _with_units(document, validator.schema, validator, units)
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


def _with_units(value: Any, schema: Schema, validator: Any, units: Units, kind: str = "") -> Any:
    """With its unit after each value that has a dimension, and none yet. Coordinates stay bare."""
    schema = resolved(value, schema, validator)
    if isinstance(value, dict):
        known, kind = schema.get("properties", {}), str(value.get("type"))
        return value | {
            key: _with_units(entry, known.get(key, {}), validator, units, kind)
            for key, entry in value.items()
            if key not in ("on", "at", "holes")
        }
    if isinstance(value, list) and value:
        if isinstance(value[0], dict):
            return [
                _with_units(entry, schema.get("items", {}), validator, units) for entry in value
            ]
        schema = resolved(value[0], schema.get("items", {}), validator) | schema
    if isinstance(dimension := schema.get("dimension"), dict):
        dimension = dimension.get(spelled(kind, dimension))
    if not dimension or (isinstance(value, str) and has_unit(value)):
        return value
    if isinstance(value, list) and any(isinstance(entry, str) for entry in value):
        items = {"dimension": dimension}
        return [_with_units(entry, items, validator, units) for entry in value]
    return f"{in_words(value)} {_label(dimension, units)}"


def _label(dimension: str, units: Units) -> str:
    if dimension == "moment per length":
        return units.label("Mx")
    powers = list(zip((units.force, units.length, "s"), DIMENSIONS[dimension][0], strict=True))
    above, below = (
        "·".join(name + _POWERS[sign * power] for name, power in powers if sign * power > 0)
        for sign in (1, -1)
    )
    return f"{above}/{below}" if below else above
