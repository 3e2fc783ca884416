"""A set of edges put in order, as runs from vertex to vertex. Nothing is collective."""

from collections import defaultdict

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask


def runs_of(edges: Ints, points: Floats, is_break: Mask) -> list[Ints]:
    """The vertices of each run, in an order that the `points` alone decide.

    A run ends at a break, and wherever other than two `edges` (edges, 2) meet. A loop ends at the
    vertex where it starts.
    """
    # An odd direction, so that no two vertices of a grid or of a symmetric figure are level.
    heights = ((points - points.min(axis=0)) @ [1, 0.0317]).tolist()
    neighbours = defaultdict(list)
    for a, b in edges.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    stops = {v for v, others in neighbours.items() if len(others) != 2 or is_break[v]}
    starts = sorted(neighbours, key=lambda v: (v not in stops, len(neighbours[v]) > 1, heights[v]))

    def follow(start: int) -> list[int]:
        run = [start]
        while len(run) == 1 or (run[-1] not in stops and run[-1] != start):
            following = min(neighbours[run[-1]], key=heights.__getitem__)
            neighbours[run[-1]].remove(following)
            neighbours[following].remove(run[-1])
            run.append(following)
        return run

    runs = []
    for start in starts:
        while neighbours[start]:
            runs.append(follow(start))
            while neighbours[runs[-1][-1]]:
                runs.append(follow(runs[-1][-1]))
    return list(map(np.array, runs))
