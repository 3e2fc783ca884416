"""What to do about a faulty mesh, in the words of the programs that write each format."""

from typing import NamedTuple


class Advice(NamedTuple):
    """Parts of messages.

    Attributes:
        join: How to join parts that do not share their nodes; it ends a sentence.
        embed: What to do about members of a group that lie outside the mesh.
        surfaces: What to do about a file with no cells.
    """

    join: str = " in the program that made the mesh"
    embed: str = "Make the plate's cells share their nodes with the group's members."
    surfaces: str = "Mesh the plate's surface, and save its cells too."


GMSH = Advice(
    " (in Gmsh: BooleanFragments, or Coherence Mesh)",
    "In Gmsh, embed them (Point{...} In Surface{...}, or Curve), and put every surface in a "
    "Physical Surface.",
    "Once a model has physical groups, Gmsh saves only those: add a Physical Surface.",
)
ABAQUS = Advice(
    " (in Abaqus/CAE: Merge/Cut Instances; a *TIE is not read)",
    "Partition the face there, so that the set's nodes are nodes of the shell elements.",
    "A plate needs shell elements, such as S3 or S4R.",
)
NASTRAN = Advice(
    " (equivalence the grid points; rigid elements and glue are not read)",
    "Its grid points must be those of the shell elements.",
    "A plate needs shell elements, such as CTRIA3 or CQUAD4.",
)
VTK = Advice(join=" (in ParaView: Clean to Grid; in PyVista: clean)")
XDMF = Advice(surfaces="If these are the tags of facets, read the mesh and give this file as tags.")
