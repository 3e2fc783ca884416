"""hdm_dolfinx. The variant is SCHEME:SOLVER, and the solver "none" stops after assembly.

A digit after hhj is its degree. "edge" is gradient recovery with that stabilisation.
 With a third part, ":mixed", the mesh is unstructured and refined,
with mixed supports. ":unrefined" is the same on a mesh with no coarser levels.
"""

from mpi4py import MPI

import numpy as np
from protocol import PROBES, Record, Stopwatch, serve, shape_of

import hdm_dolfinx as hdm
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies.families import family_mesh

WORLD = MPI.COMM_WORLD
MIXED = [
    hdm.Clamped(lambda x: np.isclose(x[0], 0)),
    hdm.SimplySupported(lambda x: np.isclose(x[1], 0)),
    hdm.Symmetry(lambda x: np.isclose(x[0], 1)),
    hdm.PointSupport((0.7, 0.8)),
]


def solve(variant: str, n: int) -> Record:
    (scheme, solver, *_), shape, options = variant.split(":"), shape_of(variant), {}
    if scheme[-1].isdigit():
        scheme, options = scheme[:-1], {"scheme_options": {"degree": int(scheme[-1])}}
    if scheme == "edge":
        scheme, options = "gradient-recovery", {"scheme_options": {"stabilisation": "edge"}}
    if shape == "disc":
        mesh = hdm.disc(1.0, n)
    elif shape == "l-shape":
        mesh, options["tolerance"] = hdm.l_shape([2, 2], [4, 4]), 10 ** (-n / 2)
    elif variant.endswith("unrefined"):
        mesh = family_mesh(WORLD, "perturbed", n)
    elif variant.endswith("mixed"):
        levels = max(n.bit_length() - 3, 1)
        mesh = hdm.refine(family_mesh(WORLD, "perturbed", n >> levels), levels)
    else:
        mesh = hdm.rectangle([1, 1], [n, n], SCHEMES[scheme].preferred_cell)
    supports, load = (
        MIXED if variant.endswith(("mixed", "unrefined")) else [hdm.Clamped()],
        hdm.Pressure(1.0),
    )
    watch = Stopwatch(WORLD.barrier)
    method = "direct" if solver == "none" else solver
    plate = hdm.Plate(
        mesh, hdm.Isotropic(D=1.0, nu=0.0), supports, scheme, solver=method, **options
    )
    if solver == "none":
        plate._model.load([load])
        watch.lap("assemble")
        return {
            "unknowns": plate.discretisation.size,
            "centre": np.nan,
            "solve": 0.0,
            **watch.seconds,
        }
    result = plate.solve(load)
    watch.lap("both")  # with the reactions, which the peers do not compute
    assemble = WORLD.allreduce(result._seconds["assemble"], op=MPI.MAX)
    return {
        "unknowns": result.discretisation.size,
        "centre": float(result.solution.at([PROBES[shape][0]])[0]),
        "assemble": assemble,
        "solve": watch.seconds["both"] - assemble,
        **result._solver,
    }


serve(solve, WORLD)
