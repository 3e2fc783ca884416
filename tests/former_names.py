"""Private attributes under the names by which the tests of the first release call them.

Those tests are the yardstick for the package's behaviour, so only their imports change. New tests
use the package's own names.
"""

from operator import attrgetter

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._solvers.multigrid import Level

for owner, former, name in [
    (hdm.Discretisation, "layout", "dofmap"),
    (hdm.Discretisation, "restraints", "bcs"),
    (hdm.Plate, "_structure", "_model"),
    (BoundaryConditions, "bulges", "midside_offsets"),
    (Level, "scheme", "discretisation"),
]:
    setattr(owner, former, property(attrgetter(name)))
hdm.Pressure._sites = lambda load, *where: load._work(*where)[0]
