"""The promise to programs: every line of data/public-interface.txt stays true.

Run this file to print today's lines. A release may add to them, and may add optional arguments.
"""

import inspect
import re
from functools import cached_property

import pytest
from helpers import ROOT

import hdm_dolfinx as hdm
from hdm_dolfinx._cli.main import _parser

pytestmark = pytest.mark.serial

# Classes that programs get from the package, and whose other members are its own protocol
RETURNED = {"PlateResult", "ModalResult", "BucklingResult", "Study", "SchemeCheck"}
ONLY = {
    "Discretisation": ["size", "has_hessian"],
    "Element": [],
    "Polynomials": ["clough_tocher", "complete", "dimension", "plus", "span", "tensor_product"],
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub("=<.*?>", "=...", str(inspect.Signature(bare)))


def python_lines():
    for name in hdm.__all__:
        thing = getattr(hdm, name)
        is_class = inspect.isclass(thing)
        if is_class and issubclass(thing, Exception):
            yield f"{name} < {', '.join(base.__name__ for base in thing.__bases__)}"
            continue
        yield name if name in {*RETURNED, *ONLY} - {"Element"} else name + signature(thing)
        for member in ONLY.get(name, dir(thing) if is_class else []):
            found = inspect.getattr_static(thing, member)
            if member.startswith("_"):
                continue
            if isinstance(found, property | cached_property):
                yield f"{name}.{member}"
            elif inspect.isfunction(found) or isinstance(found, classmethod):
                yield f"{name}.{member}{signature(getattr(thing, member))}"


def command_lines():
    (commands,) = _parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            yield f"hdm {name} {' '.join(action.option_strings) or action.metavar}"


def test_the_public_interface_is_as_pinned():
    pinned = (ROOT / "tests" / "data" / "public-interface.txt").read_text("utf-8").splitlines()
    assert [*python_lines(), *command_lines()] == pinned


if __name__ == "__main__":
    print(*python_lines(), *command_lines(), sep="\n")
