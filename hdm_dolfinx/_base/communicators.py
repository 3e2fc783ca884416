"""MPI's communicators, of which MPICH gives a process 2048 and aborts when asked for one more.

In DOLFINx a mesh and each index map hold one, and on several ranks each vector holds two.
"""

from mpi4py import MPI

from dolfinx import la

from hdm_dolfinx._base.parallel import anywhere

_SPARE = 64  # more than any step takes between two checks

_lasting: list[MPI.Intracomm] = []


def lasting(comm: MPI.Intracomm) -> MPI.Intracomm:
    """The package's one communicator with these ranks, which is never freed. Collective.

    mpi4py and PETSc each duplicate any communicator that they work on, so meshes share this one.
    """
    for known in _lasting:
        if MPI.Comm.Compare(known, comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def copy_of(vector: la.Vector) -> la.Vector:
    """A copy, which shares the vector's communicators."""
    return la.Vector(type(vector._cpp_object)(vector._cpp_object))


def are_running_out(comm: MPI.Intracomm) -> bool:
    """Whether some rank has too few left for another step. Collective."""
    return anywhere(comm, count_free(_SPARE) < _SPARE)


def count_free(most: int) -> int:
    """How many more this process can have, up to `most`. MPI tells only by refusing one."""
    taken, handler = list[MPI.Intracomm](), MPI.COMM_SELF.Get_errhandler()
    MPI.COMM_SELF.Set_errhandler(MPI.ERRORS_RETURN)
    try:
        while len(taken) < most:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    finally:
        for comm in taken:
            comm.Free()
        MPI.COMM_SELF.Set_errhandler(handler)
        handler.Free()
    return len(taken)
