"""Bringing a case as someone typed it into the spelling of its schema."""

import contextlib
from typing import Any

import numpy as np

from hdm_dolfinx._base.errors import InputError, folded, spelled
from hdm_dolfinx._base.formulas import Formula

type Schema = dict[str, Any]


def normalised(value: Any, schema: Schema, validator: Any) -> Any:
    """The value with known names respelt and quoted numbers worked out; the rest as it is."""
    schema = resolved(value, schema, validator)
    types = schema.get("type", [])
    if types == "array" and _is_single(value, schema.get("items", {}), validator):
        value = [value]
    match value:
        case dict() if "properties" in schema:
            return _table(value, schema["properties"], validator)
        case dict() if "patternProperties" in schema:  # whose keys are the user's own names
            each = schema["patternProperties"][""]
            return {key: normalised(item, each, validator) for key, item in value.items()}
        case list() if "items" in schema:
            return [normalised(item, schema["items"], validator) for item in value]
        case str() if "enum" in schema:
            return spelled(value, schema["enum"])
        case str() if types == "boolean":
            return {"true": True, "false": False}.get(folded(value), value)
        case str() if "number" in types or types == "integer":
            with contextlib.suppress(InputError):
                number = Formula(value, "")
                return normalised(float(number(np.zeros((0, 1)))[0]), schema, validator)
        case float() if "integer" in types and value.is_integer():
            return int(value)
    return value


def resolved(value: Any, schema: Schema, validator: Any) -> Schema:
    """The schema, merged with its reference and with the branch that applies."""
    schema = dict(schema)
    if reference := schema.pop("$ref", None):
        schema = validator.schema["$defs"][reference.rpartition("/")[2]] | schema
    if condition := schema.pop("if", None):
        schema |= schema["then" if validator.evolve(schema=condition).is_valid(value) else "else"]
    return resolved(value, schema, validator) if "$ref" in schema else schema


def _is_single(value: Any, items: Schema, validator: Any) -> bool:
    """Whether one item, such as a table or a point, stands where a list of them belongs."""
    items = resolved(value, items, validator)
    types = items.get("type", [])
    if isinstance(value, list):
        return bool(value) and "array" in types and _is_single(value[0], items["items"], validator)
    if isinstance(value, dict):
        return "object" in types
    return types == "string" or "number" in types


def _table(table: dict[str, Any], known: dict[str, Schema], validator: Any) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for typed, value in table.items():
        key = spelled(typed, known)
        value = normalised(value, known.get(key, {}), validator)
        if key in result:
            # [[Load]] and [[load]] are one list; any other two would compete.
            both = result[key], value
            if not all(isinstance(x, list) and set(map(type, x)) == {dict} for x in both):
                raise InputError(f"{key} is given twice, once as {typed!r}.")
            value = result[key] + value
        result[key] = value
    return result
