"""Rigid supports without tension, which a discretisation leaves free. Everything is collective."""

from dataclasses import replace

import basix

from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import on_edges
from hdm_dolfinx._fem.point_means import PointMeans
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._plates.terms.bearings import Bearings, PointBearings, SpreadBearings
from hdm_dolfinx._plates.terms.springs import on_chords


def resting_supports(D: CompiledDiscretisation) -> list[Bearings]:
    """Those at points and along edges."""
    terms: list[Bearings] = []
    for index, support in enumerate(D.bcs.supports):
        if getattr(support, "tension", True) or support._is_elastic:
            continue
        if index in D.bcs.edge_supports:
            terms += _along_edges(D, index)
        else:
            terms.append(PointBearings(PointMeans(D, [index]), None))
    return terms


def _along_edges(D: CompiledDiscretisation, index: int) -> list[Bearings]:
    """Lobatto's points, as many as the deflection has degrees of freedom along the edges.

    On the chords of a curve, a simple support holds only the vertices.
    """
    facets, terms = D.bcs.governing == index, list[Bearings]()
    bent, most = on_chords(D, facets), D.degree + 1 if D.has_degrees else (D.degree + 3) // 2
    for part, count in [(facets & ~bent, most), (bent, 2)]:
        rule = basix.make_quadrature(
            basix.CellType.interval, 2 * count - 3, basix.QuadratureType.gll
        )
        points = on_edges(D, part, 0, rule=rule)
        levels = points.values("A support's deflection", prescribed(D.bcs.edge_supports[index])[0])
        shares = replace(points, weights=points.weights / D.cells.sizes[points.cells, None])
        terms.append(SpreadBearings(shares, index, levels, rigid=True))
    return terms
