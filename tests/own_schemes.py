"""Schemes written with the public interface alone, as a user would."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix

import hdm_dolfinx as hdm

JET = [hdm.Derivative(directions) for directions in ("", "x", "y")]


def _zienkiewicz_cubics(x, y):
    a, b, c = 1 - x - y, x, y
    pairs = [(a, b), (b, c), (c, a)]
    return [a, b, c, *(p * q for p, q in pairs), *(p * q * (p - q) for p, q in pairs)]


ZIENKIEWICZ = hdm.Element(
    "Zienkiewicz", "triangle", hdm.Polynomials.span(3, _zienkiewicz_cubics), JET
)


class Plain(hdm.Scheme):
    """Lagrange elements with their broken Hessian, and nothing to hold the slopes together."""

    def __init__(self, degree):
        self.degree = degree

    def reconstruction(self, msh):
        V = fem.functionspace(msh, ("Lagrange", self.degree))
        msh.topology.create_connectivity(1, 2)
        fixed = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
        identity = assemble_matrix(fem.form(ufl.TrialFunction(V) * ufl.TestFunction(V) * ufl.dx))
        identity.assemble()
        identity.zeroEntries()
        identity.shift(1.0)
        return V, np.asarray(fixed), V, identity

    def value(self, w):
        return w

    def gradient(self, w):
        return ufl.grad(w)

    def hessian(self, w):
        return ufl.grad(ufl.grad(w))
