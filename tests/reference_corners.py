"""Plates with singular corners. Run this file to compare the warnings with the true errors."""

import re
import warnings

import numpy as np
from helpers import UNIT, grid, line, make_mesh, part_of

import hdm_dolfinx as hdm

HINGED = [hdm.SimplySupported()]
PLY = hdm.Orthotropic(E1=181e9, E2=10.3e9, G12=7.17e9, nu12=0.28, thickness=0.002, angle=45)


def rhombus(degrees):
    shear = [[1, 0], [-np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]]
    return lambda scheme, n: (grid(scheme, n)[0] @ shear, grid(scheme, n)[1])


def l_shape(scheme, n):
    return part_of(*grid(scheme, n), lambda x, y: (x < 0.5) | (y < 0.5))


def half(axis, value):
    return lambda x: line(axis, value)(x) & (x[1 - axis] < 0.5 + 1e-9)


CASES = {
    "rhombus of 105°": (rhombus(105), UNIT, HINGED),
    "rhombus of 120°": (rhombus(120), UNIT, HINGED),
    "skew deck": (rhombus(135), UNIT, [hdm.SimplySupported([line(1, 0), line(1, 0.5**0.5)])]),
    "ply at 45°": (grid, PLY, HINGED),
    "clamped L": (l_shape, UNIT, [hdm.Clamped()]),
    "cantilevered L": (l_shape, UNIT, [hdm.Clamped(line(1, 1))]),
    "half an edge clamped": (grid, UNIT, [hdm.Clamped(half(1, 0))]),
    "change of support": (grid, UNIT, [*HINGED, hdm.Clamped(half(1, 0))]),
    "half a wall": (grid, UNIT, [*HINGED, hdm.SimplySupported(half(0, 0.5))]),
}


def flexibility(shape, material, supports, scheme, n, **options):
    """The work of a uniform load, and the warning's estimate of its error in percent."""
    with warnings.catch_warnings(record=True, action="always") as record:
        plate = hdm.Plate(make_mesh(*shape(scheme, n)), material, supports, scheme, **options)
        result = plate.solve(hdm.Pressure(1.0))
    figures = re.findall(r"off by about ([\d.]+)%", " ".join(str(w.message) for w in record))
    return result._load["w"].x.array @ result.solution._dofs.x.array, sum(map(float, figures))


def main():
    schemes = ["hhj", "hct", "argyris", "morley"]
    print("True error / warned of, in percent, on 8 × 8 and 16 × 16 squares")
    print(f"{'':22}", *(f"{scheme:>21}" for scheme in schemes))
    for name, case in CASES.items():
        exact = flexibility(*case, "hhj", 4, tolerance=0.01)[0]
        runs = [flexibility(*case, scheme, n) for scheme in schemes for n in (8, 16)]
        print(f"{name:22}", *(f"{100 * abs(w / exact - 1):6.2f}/{said:<3g}" for w, said in runs))


if __name__ == "__main__":
    main()
