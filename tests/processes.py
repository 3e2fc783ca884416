"""Starting the product in processes of its own."""

import os
import subprocess
import sys

import pytest

SMALL_CASE = """
mesh = { shape = "rectangle", size = [1, 1], cells = [8, 8] }
material = { D = 1, nu = 0.3 }
support = [{ type = "clamped", on = "boundary" }]
load = [{ type = "pressure", value = 1 }]
"""


def _has_gmsh():
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError):  # its wheel needs the system's OpenGL libraries
        return False
    return True


needs_gmsh = pytest.mark.skipif(not _has_gmsh(), reason="needs Gmsh")


def start(*arguments, ranks=1, cwd=None, under=(), **variables):
    environment = {**os.environ, "MPIEXEC_TIMEOUT": "120", **variables}
    environment["PATH"] = os.path.dirname(sys.executable) + os.pathsep + environment["PATH"]
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*under, *launcher, sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=cwd, env=environment, text=True, **pipes)


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=150)
    finally:
        process.kill()
    assert process.returncode == status, err
    return out, err


def solve(case, *flags, **options):
    return start("-m", "hdm_dolfinx", "solve", case, "--json", *flags, **options)
