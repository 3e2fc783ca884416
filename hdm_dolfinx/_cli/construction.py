"""From one table of a case file to the object whose arguments are its keys."""

import inspect
from collections.abc import Callable
from typing import Any

from hdm_dolfinx._base.errors import InputError, naming, require_choice, spelled
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._cli.case_file import Table
from hdm_dolfinx._mesh.plane_shapes import SHAPES
from hdm_dolfinx._plates.sections.materials import Anisotropic, Isotropic, Material, Orthotropic


def construct[T](where: str, kind: Callable[..., T], table: Table) -> T:
    """The object, or an error that begins with `where`."""
    check_keys(where, kind, table)
    with naming(where):
        return kind(**{key: _argument(key, value) for key, value in table.items()})


def construct_typed[T](where: str, kinds: dict[str, type[T]], table: Table) -> T:
    """The same, of the kind that the table's `type` names."""
    section = where.partition("[")[0]
    require_choice(f"type of {section}", name := spelled(table["type"], kinds), kinds)
    return construct(f"{where} ({name})", kinds[name], without(table, "type"))


def construct_material(where: str, table: Table) -> Material:
    """The same, of the kind that its keys show."""
    kind: type[Material] = Isotropic
    if {"E1", "E2", "G12", "nu12", "G13", "G23"} & set(table):
        kind = Orthotropic
    elif isinstance(table.get("D"), list):
        kind = Anisotropic
    return construct(f"{where} ({kind.__name__.lower()})", kind, table)


def check_keys(where: str, factory: Callable[..., object], table: Table) -> None:
    """Refuse keys that are not arguments, and the lack of any that is needed."""
    parameters = inspect.signature(factory).parameters
    known = [key for key in parameters if key not in ("cell", "comm", "parts")]
    for key in table:
        require_choice(f"key of {where}", key, known)
    # In a file, a support whose place was left out is more likely a slip than the whole boundary.
    required = [p.name for p in parameters.values() if p.default in (p.empty, "boundary")]
    if missing := [repr(key) for key in required if key not in table]:
        raise InputError(f"{where} lacks {' and '.join(missing)}.")


def without(table: Table, *keys: str) -> Table:
    """The rest of a table."""
    return {key: value for key, value in table.items() if key not in keys}


def with_formulas(value: Any) -> Any:
    """A value, or a list of them, in which text is a formula."""
    if isinstance(value, list):
        return [with_formulas(part) for part in value]
    return Formula(value) if isinstance(value, str) else value


def with_shapes(value: Any) -> Any:
    """A value, or a list of them, in which a table is a shape."""
    if isinstance(value, list):
        return [with_shapes(part) for part in value]
    if not isinstance(value, dict):
        return value
    kinds = [key for key in value if key != "radius"]
    if len(kinds) != 1 or (kinds == ["circle"]) != ("radius" in value):
        raise InputError(
            "A shape has a line, a rectangle, a polygon, or a circle and a radius. This one has "
            f"{' and '.join(value) or 'no keys'}."
        )
    return SHAPES[kinds[0]](value[kinds[0]], **without(value, *kinds))


def _argument(key: str, value: Any) -> Any:
    if key in ("value", "deflection", "slope", "thickness"):
        return with_formulas(value)
    if key in ("case", "name"):
        return str(value)  # as it is when it is a key of `factors`
    return with_shapes(value) if key == "on" else value
