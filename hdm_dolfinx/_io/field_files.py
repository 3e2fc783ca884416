"""Field files for ParaView.

DOLFINx's own writers of .pvd and .xdmf do not report a write that fails, so they are not used.
"""

from pathlib import Path

from hdm_dolfinx._io.bp_output import write_bp
from hdm_dolfinx._io.plot_mesh import PlotMesh, check_output
from hdm_dolfinx._io.vtk_output import write_pvd, write_vtu
from hdm_dolfinx._io.xdmf_output import write_xdmf

_WRITERS = {".bp": write_bp, ".xdmf": write_xdmf, ".pvd": write_pvd, ".vtu": write_vtu}
FIELD_SUFFIXES = tuple(_WRITERS)


def write_fields(path: Path, plot_mesh: PlotMesh) -> None:
    """Write the fields as point data. Collective.

    All ranks write in parallel, except for .vtu, which is one file that rank 0 writes.
    """
    check_output(plot_mesh.comm, path, FIELD_SUFFIXES)
    _WRITERS[path.suffix.lower()](path, plot_mesh)
