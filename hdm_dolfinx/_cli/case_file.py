"""Reading a case file, and checking it against its schema."""

import json
import re
import sys
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import jsonschema

from hdm_dolfinx._base.errors import InputError, folded, naming, unknown_name
from hdm_dolfinx._cli.case_units import UnitConversion
from hdm_dolfinx._cli.normalisation import normalised
from hdm_dolfinx._io.readers.text import NOT_UTF8, decode

type Table = dict[str, Any]

_TYPE_NAMES = {
    "object": "a table",
    "array": "a list",
    "string": "text in quotes",
    "number": "a finite number",
    "integer": "a whole number",
    "boolean": "true or false",
}


_LARGEST = 2**20  # bytes
# What a line that is not TOML may hold, and the cure
_SLIPS = {
    "[“”„‘’]": 'Use straight quotes (").',
    r'"[^"]*\\': "In a path, write / for the backslash.",
    r"=\s*[-+]?\d+,\d": "Write a number with a point and no commas: 0.3, or 5000.",
    r"[\s=\[,-]\.\d|\d\.(?!\d)": "Put a digit on both sides of the point: 0.5, or 1.0.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true or false in lower case.",
    r"^\s*(//|;|%|!)": "A comment begins with #.",
    r"^[^\"'#]*[=\[,]\s*[-+]?[.\d]++([eE][-+]?\d+)?+\s*[^\W\d_]": "Put a value with its unit in "
    'quotes, as in "200 mm", and give the file a [units] table.',
    r"=\s*([A-Za-z(]|[^\"'#]*[*^/])": "Put text and formulas in quotes.",
}


def read_case_file(path: Path) -> tuple[Table, Table, list[str]]:
    """The tables, in the file's units and known to fit the schema; as typed; and any doubts."""
    validator = _validator()
    try:
        document = normalised(_parsed(path), validator.schema, validator)
    except RecursionError as error:
        raise InputError(f"{path.name} has brackets nested too deep.") from error
    units_alone = {"properties": {"units": validator.schema["properties"]["units"]}}
    _require_valid(path, document, validator.evolve(schema=units_alone))
    with naming(path.name):
        conversion = UnitConversion(document.get("units"), validator)
        converted = conversion.converted(document, validator.schema)
    _require_valid(path, converted, validator)
    return converted, document, conversion.doubts


def _require_valid(path: Path, document: Table, validator: Any) -> None:
    # A wrong choice brings keys that are unknown, and a misspelt key also shows as a missing one.
    order = {"enum": 0, "required": 2}
    faults = sorted(validator.iter_errors(document), key=lambda e: order.get(e.validator, 1))
    if faults:
        raise InputError(f"{path.name}: {_explain(faults[0])}")


def _parsed(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"Cannot read the case file {path}: {error.strerror}.") from error
    if content.startswith((b"$MeshFormat", b"<", b"# vtk", b"*")):
        raise InputError(
            f"{path.name} looks like a mesh, not a case file. hdm init writes one for it."
        )
    if len(content) > _LARGEST:
        raise InputError(f"A case file has at most {_LARGEST:,} bytes, and {path.name} has more.")
    # Word processors and web pages leave spaces that do not look like anything else.
    text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", decode(content))
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:200]
        cure = next((cure for slip, cure in _SLIPS.items() if re.search(slip, line)), "")
        raise InputError(f"{path} is not valid TOML: {error}: {line!r}. {cure}".strip()) from error
    strings = json.dumps(document, ensure_ascii=False, default=str).split('"')
    if garbled := next(filter(NOT_UTF8.search, strings), None):
        raise InputError(
            f"{path.name} is in a legacy code page, so '{NOT_UTF8.sub('?', garbled)}' could be "
            "misread. Save it as UTF-8."
        )
    return document


def _validator() -> Any:
    schema = json.loads((resources.files(__package__) / "case.schema.json").read_text("utf-8"))
    base = jsonschema.Draft202012Validator
    # TOML has nan and inf, which would pass every bound.
    types = base.TYPE_CHECKER.redefine(
        "number", lambda _, x: type(x) in (int, float) and abs(x) <= sys.float_info.max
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
            if folded(key) == "scheme":
                return f"scheme is read as a key of {where}: move it above the first [table]."
            return str(unknown_name(f"key of {where}", key, known))
        case "enum":
            return str(unknown_name(where, found, rule))
        case "required":
            return f"{where} lacks {' and '.join(repr(key) for key in rule if key not in found)}."
        case "minItems" | "maxItems" if rule == 2:
            return f"{where} must be two numbers, for x and y, not {found!r:.200}."
        case "type" if re.search(r"\.on\[\d+]$", where) and isinstance(found, list):
            return f"{where} is a bare point. Name the shape, as in {{ line = [[0, 0], [6, 0]] }}."
        case "type":
            names = [_TYPE_NAMES[name] for name in ([rule] if isinstance(rule, str) else rule)]
            return f"{where} must be {' or '.join(names)}, not {found!r:.200}."
    return f"{where}: {fault.message}."
