"""Plates for large deflection and adaptivity. Run this file to print the errors on them."""

import numpy as np
from helpers import UNIT, WORLD, make_mesh, renumbered, singular_plate
from reference_plates import CLAMPED, HINGED, REFERENCE

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

LOADS = [17.79, 38.3, 63.4, 95, 134.9, 184, 245, 318, 402]  # q a⁴ / (E t⁴)
DEFLECTIONS = np.array(REFERENCE["vk_square"]["values"].split(), dtype=float)  # w / t
SHEET = hdm.Isotropic(E=1e8, nu=0.316, thickness=0.01)  # E t⁴ = 1


def l_shape(n):
    return families.family_mesh(WORLD, "diagonal", n, l_shape=True)


def rhombus(n, comm=WORLD):
    points, cells = families.squares(n)
    triangles = np.concatenate([cells[:, [0, 1, 2]], cells[:, [1, 3, 2]]])
    return make_mesh(*renumbered(points @ [[1, 0], [0.75**0.5, 0.5]], triangles), comm=comm)


def main():
    for scheme, n in [("hhj", 12), ("hct", 24), ("argyris", 8)]:
        plate = hdm.Plate(hdm.rectangle([1, 1], [n, n]), SHEET, CLAMPED, scheme)
        results = [plate.large_deflection(hdm.Pressure(load)) for load in LOADS]
        errors = [100 * r.max_deflection.value for r in results] / DEFLECTIONS - 1
        corrections = (f"{size:.0e}" for size in results[-1].load_steps[-1].corrections)
        print(f"Large deflection, {scheme}: {np.abs(errors).max():.0e}; Newton:", *corrections)

    for scheme, tolerances in [
        ("hhj", (3e-3, 1e-4)),
        ("morley", (0.1, 0.03)),
        ("hct", (0.01, 0.001)),
        ("argyris", (1e-3, 1e-5)),
    ]:
        runs = [singular_plate(scheme, l_shape(4), tolerance=tolerance) for tolerance in tolerances]
        runs.append(singular_plate(scheme, l_shape(64), estimate=True))
        sizes, errors = [r.discretisation.size for r, _ in runs], [error for _, error in runs]
        print(
            f"L-shape, {scheme}: rate {np.polyfit(np.log(sizes[:2]), np.log(errors[:2]), 1)[0]:.2f}"
        )
        for name, (result, error), size in zip([*tolerances, "uniform"], runs, sizes, strict=True):
            print(
                f"  {name}: {size} unknowns, {error:.1e}, ratio {result.error_estimate / error:.2f}"
            )

    for scheme, tolerance in [("hhj", 0.01), ("morley", 0.03), ("hct", 0.01)]:
        result = hdm.Plate(rhombus(4), UNIT, HINGED, scheme, tolerance=tolerance).solve(
            hdm.Pressure(1)
        )
        print(f"Rhombus, {scheme}: {result.steps[-1]}, w = {result.max_deflection.value:.4e}")


if __name__ == "__main__":
    main()
