"""A build without MUMPS or ADIOS2 is named before any work is done."""

import dolfinx
import pytest
from helpers import CASE, refusal
from processes import finish, start

from hdm_dolfinx._cli.case import Case


def test_adios2(solve, monkeypatch):
    monkeypatch.setattr(dolfinx, "has_adios2", False)
    assert solve(CASE + 'fields = "plate.xdmf"')[0] == 0
    monkeypatch.setattr(Case, "build_mesh", lambda *_: pytest.fail("The mesh was built."))
    assert "lacks ADIOS2" in refusal(solve(CASE + 'fields = "plate.bp"'))


@pytest.mark.serial
@pytest.mark.parametrize("has_mumps", [False, True])
def test_mumps(has_mumps):
    script = f"""
from mpi4py import MPI
from petsc4py import PETSc
class Sys(PETSc.Sys):
    hasExternalPackage = staticmethod(lambda name: {has_mumps})
PETSc.Sys = Sys
import hdm_dolfinx
"""
    assert finish(start("-c", script, ranks=2))[1].count("lacks MUMPS") == (not has_mumps)
