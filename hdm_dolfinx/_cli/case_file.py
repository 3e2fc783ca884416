"""Reading a case file, and checking it against its schema."""

import json
import math
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import jsonschema

from hdm_dolfinx._base.errors import InputError, unknown_name

type Table = dict[str, Any]

_TYPE_NAMES = {
    "object": "a table",
    "array": "a list",
    "string": "text in quotes",
    "number": "a finite number",
    "integer": "a whole number",
    "boolean": "true or false",
}


def read_case_file(path: Path) -> Table:
    """The file's tables, known to fit the schema."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the case file {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text in UTF-8: {error.reason}.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
    # A wrong choice brings keys that are unknown, and a misspelt key also shows as a missing one.
    order = {"enum": 0, "required": 2}
    faults = sorted(_validator().iter_errors(document), key=lambda e: order.get(e.validator, 1))
    if faults:
        raise InputError(f"{path.name}: {_explain(faults[0])}")
    return document


def _validator() -> Any:
    schema = json.loads((resources.files(__package__) / "case.schema.json").read_text("utf-8"))
    base = jsonschema.Draft202012Validator
    # TOML has nan and inf, which would pass every bound.
    types = base.TYPE_CHECKER.redefine(
        "number", lambda _, x: type(x) is int or (type(x) is float and math.isfinite(x))
    )
    return jsonschema.validators.extend(base, type_checker=types)(schema)


def _explain(fault: Any) -> str:
    steps = [f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in fault.path]
    where = "".join(steps).lstrip(".") or "the case"
    found, rule = fault.instance, fault.validator_value
    match fault.validator:
        case "additionalProperties":
            known = fault.schema["properties"]
            key = next(key for key in found if key not in known)
            if key == "scheme":
                return f"scheme is read as a key of {where}: move it above the first [table]."
            return str(unknown_name(f"key of {where}", key, known))
        case "enum":
            return str(unknown_name(where, found, rule))
        case "required":
            return f"{where} lacks {' and '.join(repr(key) for key in rule if key not in found)}."
        case "dependentRequired":
            return f"{where} needs shape, size and cells together."
        case "minItems" | "maxItems" if rule == 2:
            return f"{where} must be two numbers, for x and y, not {found!r}."
        case "type" if rule == "array" and isinstance(found, dict):
            return f"write [[{where}]], with two brackets: there may be several."
        case "type":
            names = [_TYPE_NAMES[name] for name in ([rule] if isinstance(rule, str) else rule)]
            return f"{where} must be {' or '.join(names)}, not {found!r}."
    return f"{where}: {fault.message}."
