"""The promise to programs: every line of data/public-interface.txt stays true.

Run this file to print today's lines. A release may add to them, and may add optional arguments.
"""

import inspect
import re
from functools import cached_property

import pytest
import ufl
from helpers import ROOT
from own_schemes import ZIENKIEWICZ, Plain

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


def instances():
    """One of each kind of object that a program makes or is given."""
    mesh, load = hdm.rectangle([1, 1], [4, 4]), hdm.Pressure(1e-3)
    material = hdm.Isotropic(E=1e4, nu=0.3, thickness=0.1, density=1.0)
    plate = hdm.Plate(mesh, material, [hdm.Clamped()], "morley", estimate=True)
    D, result = plate.discretisation, plate.large_deflection(load)
    u, v, w = hdm.TrialFunction(D), hdm.TestFunction(D), hdm.Solution(D)
    a, b = hdm.Tensor.identity().energy(u, v) * ufl.dx, u.value * v.value * ufl.dx
    yield from (plate, D, result, plate.modes(1), plate.buckling(Nx=-1, count=1), u, v, w)
    yield from (result.max_deflection, result.steps[0], result.load_steps[0])
    yield hdm.NonlinearProblem(hdm.Tensor.identity().energy(w, v) * ufl.dx, w)
    yield hdm.EigenProblem(a, b).solve(1)
    yield hdm.consistency(D, ufl.SpatialCoordinate(mesh)[0] ** 2, tolerance=0.5)
    yield from (hdm.convergence("morley", levels=1), hdm.check_scheme("morley", levels=3))
    yield from (hdm.Tensor.identity(), hdm.Derivative(), ZIENKIEWICZ)
    yield from (material, hdm.Anisotropic(D=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]))
    yield hdm.Orthotropic(E1=1, E2=1, G12=1, nu12=0, thickness=1)
    yield from (hdm.Clamped(), hdm.SimplySupported(), hdm.Symmetry(), hdm.Free())
    yield from (hdm.PointSupport((0, 0)), hdm.PointSpring((0, 0), stiffness=1))
    yield from (hdm.LineSpring(stiffness=1), load, hdm.SelfWeight(1), hdm.PointLoad(1, (0, 0)))
    yield from (hdm.LineLoad(1, "left"), hdm.EdgeMoment(1, "left"))


def attribute_lines():
    only = {
        "Discretisation": ["mesh", "name", "options"],
        "Element": list(inspect.signature(hdm.Element).parameters),
    }
    for thing in instances():
        name = "Discretisation" if isinstance(thing, hdm.Discretisation) else type(thing).__name__
        if isinstance(thing, tuple):  # programs unpack these, so the order counts
            yield f"{name} = ({', '.join(thing._fields)})"
            continue
        for member in sorted(only.get(name) or vars(thing)):
            is_own = name in only or not isinstance(
                getattr(type(thing), member, 0), cached_property
            )
            if is_own and not member.startswith("_") and hasattr(thing, member):
                yield f"{name}.{member}"
    yield from (f"Scheme.{member}" for member in ("cell", "degree") if hasattr(Plain(1), member))


def command_lines():
    (commands,) = _parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            yield f"hdm {name} {' '.join(action.option_strings) or action.metavar}"


def test_the_public_interface_is_as_pinned():
    pinned = (ROOT / "tests" / "data" / "public-interface.txt").read_text("utf-8").splitlines()
    assert [*python_lines(), *command_lines(), *attribute_lines()] == pinned


if __name__ == "__main__":
    print(*python_lines(), *command_lines(), *attribute_lines(), sep="\n")
