"""Meshes that Gmsh makes for us, from a .geo file or from a drawing. None of it is collective.

Gmsh's options, models and signal handlers are global, and it may crash. So it gets a process of its
own, and a session that the user has open is left as it is.
"""

import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io import gmsh_script
from hdm_dolfinx._io.readers.gmsh import read_gmsh
from hdm_dolfinx._io.readers.mesh_data import MeshData

_COMMANDS = re.compile(
    r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun|ExternalProcess|Plugin|Solver|Exit|Abort"
    r"|Sleep|Save|Print|CreateDir|LogFileName)\b|\b(Printf)\b[^;]*\)\s*>"
)
_COMMENT_OR_TEXT = re.compile(r"""//[^\n]*|/\*.*?\*/|("[^"]*"|'[^']*')""", re.DOTALL)
_INCLUDE = re.compile(r"""\b(Include|Merge|MergeWithBoundingBox)\b\s*(?:["']([^"']*)["']\s*;)?""")
_CAD_FILES = (".step", ".stp", ".brep", ".iges", ".igs")


def read_geo(path: Path, cell_size: float | None = None) -> MeshData:
    """The mesh of a .geo file, with its physical groups."""
    _refuse_commands(path, set())
    return run_gmsh({"file": str(path.absolute()), "cell_size": cell_size})


def run_gmsh(job: dict[str, Any]) -> MeshData:
    """The mesh that `gmsh_script` makes."""
    try:
        if importlib.util.find_spec("gmsh") is None:
            raise ImportError("it is not installed")
    except (ImportError, OSError) as error:
        raise _missing(str(error)) from None
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "mesh.msh")
        text = json.dumps(job | {"output": str(output), "path": list(map(str, sys.path))})
        command = [sys.executable, "-P", gmsh_script.__file__]
        status = subprocess.run(command, input=text.encode(), capture_output=True).returncode
        if status == 0 and output.exists():
            return read_gmsh(output)
        if not (report := output.with_suffix(".txt")).exists():
            raise InputError(f"Gmsh stopped, with status {status}, and made no mesh.")
        cause = report.read_text("utf-8").rstrip(".")
    raise _missing(cause) if status == gmsh_script.NO_GMSH else InputError(f"Gmsh failed: {cause}.")


def _missing(cause: str) -> InputError:
    return InputError(
        f"Meshing needs Gmsh, which cannot be loaded ({cause:.120}). Install conda-forge's "
        "python-gmsh, or the extra with pip install '.[gmsh]'. Pip's Gmsh also needs the system's "
        "OpenGL libraries: on Debian, libglu1-mesa libxcursor1 libxft2 libxinerama1."
    )


def _refuse_commands(path: Path, seen: set[Path]) -> None:
    """Refuse what runs programs, writes files or stops Gmsh, here or in a file that is included."""
    if path.resolve() in seen or not path.is_file():
        return
    seen.add(path.resolve())
    code = _COMMENT_OR_TEXT.sub(lambda found: found[1] or " ", path.read_text("utf-8", "replace"))
    if found := _COMMANDS.search(_COMMENT_OR_TEXT.sub('""', code)):
        raise InputError(
            f"{path.name} uses {found[1] or found[2]}. A geometry may not run programs, write "
            "files or stop Gmsh: take that out, or mesh it yourself and read the .msh file."
        )
    texts = [text.span() for text in _COMMENT_OR_TEXT.finditer(code)]
    for found in _INCLUDE.finditer(code):
        name = found[2] or ""
        if name.lower().endswith(_CAD_FILES) or any(a < found.start() < b for a, b in texts):
            continue
        if not name.lower().endswith((".geo", ".pos", ".msh", ".stl", ".opt")):
            raise InputError(
                f"{path.name} uses {found[1]}, which may only name a geometry or a mesh, in quotes."
            )
        _refuse_commands(path.parent / name, seen)
    _refuse_commands(path.with_name(path.name + ".opt"), seen)  # which Gmsh reads unasked
