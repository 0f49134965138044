"""The graph of minima and saddles: its lowest routes, its basins and its disconnectivity tree.

The lowest route between two minima is the minimax path, whose highest saddle is the least. Adding
the saddles in order of energy to a union-find structure, as Kruskal's algorithm does, finds that
saddle, and gives the disconnectivity graph of Becker and Karplus, J. Chem. Phys. 106, 1495 (1997).
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fesmectic.arrays import Floats
from fesmectic.solvers.database import Database

_ROUNDING = 1e-10
"""The share by which the energies of a state and of its exact image may differ."""


def same_energy(first: float, second: float) -> bool:
    """Return whether two energies differ only by rounding."""
    return math.isclose(first, second, rel_tol=_ROUNDING)


def is_below(energy: float, ceiling: float) -> bool:
    """Return whether `energy` is lower than `ceiling` by more than rounding."""
    return energy < ceiling and not same_energy(energy, ceiling)


class Link(NamedTuple):
    """An edge of the graph: a saddle's energy, and the numbers of the minima on its two sides."""

    energy: float
    ends: tuple[int, int]


class Stem(NamedTuple):
    """A minimum's line in the disconnectivity graph, which rises to the saddle numbered `link`.

    There it meets the line of the `deeper` minimum. The lowest of a connected group has neither.
    """

    minimum: int
    link: int | None = None
    deeper: int | None = None


@dataclass(frozen=True, eq=False)
class Graph:
    """Minima with these `energies`, numbered from 0, and the saddles that are their `links`."""

    energies: Sequence[float]
    links: Sequence[Link]

    @classmethod
    def of(cls, database: Database[Any]) -> Graph:
        """Return the graph of what the database now holds, with the same numbers."""
        links = [Link(saddle.energy, saddle.ends) for saddle in database.transition_states]
        return cls([minimum.energy for minimum in database.minima], links)

    def _links_by_energy(self) -> list[int]:
        return sorted(range(len(self.links)), key=lambda number: self.links[number].energy)

    def _rank(self, minimum: int) -> tuple[float, int]:
        """The key that sorts minima. Of two equal energies, the earlier counts as the lower."""
        return self.energies[minimum], minimum

    def highest_saddle(self, start: int, goals: Collection[int]) -> int | None:
        """Return the highest link on the lowest route from `start` to another of `goals`."""
        groups = DisjointSet(range(len(self.energies)))
        for number in self._links_by_energy():
            if groups.merge(*self.links[number].ends) and groups.subset(start) & set(goals):
                return number
        return None

    def minimax_energy(self, start: int, goals: Collection[int]) -> float:
        """Return the least energy at which `start` reaches one of `goals`; inf if it never does."""
        if start in goals:
            return self.energies[start]
        link = self.highest_saddle(start, goals)
        return math.inf if link is None else self.links[link].energy

    def lower_than(self, minimum: int) -> list[int]:
        """Return the numbers of the minima that are lower than this one."""
        return [n for n in range(len(self.energies)) if self._rank(n) < self._rank(minimum)]

    def escape(self, minimum: int) -> float | None:
        """Return the lowest energy barrier towards any lower minimum; None if none is reached."""
        top = self.minimax_energy(minimum, self.lower_than(minimum))
        # On a mesh that lacks the container's symmetry, a state's images differ in energy. So a
        # very low saddle may lie below the image that stands for its minimum.
        return None if top == math.inf else max(top - self.energies[minimum], 0.0)

    def next_on_escape(self, minimum: int) -> int | None:
        """Return the minimum that this one reaches first on its lowest way to a lower one."""
        lower = self.lower_than(minimum)
        if (link := self.highest_saddle(minimum, lower)) is None:
            return None
        below = [other for other in self.links if other.energy <= self.links[link].energy]
        goal = min(Graph(self.energies, below).joined_to([minimum]), key=self._rank)
        minima, _ = self.route(minimum, goal) or ([], [])
        return minima[1]

    def joined_to(self, minima: Iterable[int]) -> set[int]:
        """Return all the minima that some route joins to one of `minima`, and those themselves."""
        groups = DisjointSet(range(len(self.energies)))
        for link in self.links:
            groups.merge(*link.ends)
        return set().union(*map(groups.subset, minima))

    def basins(self, noise: float) -> list[int]:
        """Return, for each minimum, the lowest one that it reaches over no barrier above `noise`.

        A barrier is a saddle's height above the lowest minimum met so far on the way. So a state
        that falls into a deeper minimum stays there, unless that one can be left too.
        """
        basins = list(range(len(self.energies)))
        if noise <= 0:
            return basins
        for start in sorted(basins, key=self._rank):
            lower, ceiling = set(self.lower_than(start)), self.energies[start] + noise
            passable = [link.ends for link in self.links if link.energy <= ceiling]
            reached, frontier = {start}, [start]
            while frontier:
                here = frontier.pop()
                neighbours = {end for ends in passable if here in ends for end in ends}
                # The way on from a lower minimum is that one's own, which is already known.
                frontier += neighbours - reached - lower
                reached |= neighbours
            basins[start] = min((basins[n] for n in reached & {start, *lower}), key=self._rank)
        return basins

    def route(self, start: int, goal: int) -> tuple[list[int], list[int]] | None:
        """Return the minima and the links on the lowest route, or None if there is no route.

        Of equally low routes it takes one with the fewest saddles, and of those the lower saddles.
        """
        if (top := self.minimax_energy(start, [goal])) == math.inf:
            return None
        usable = [n for n in self._links_by_energy() if not is_below(top, self.links[n].energy)]
        lowest = {frozenset(self.links[number].ends): number for number in reversed(usable)}
        costs = np.full((len(self.energies),) * 2, math.inf)
        for rank, number in enumerate(reversed(usable)):
            first, second = self.links[number].ends
            # Each saddle costs 1, less a discount for being low that can only break ties.
            costs[first, second] = costs[second, first] = 1 - 1e-6 * rank / len(usable)
        minima = shortest_path(costs, start, [goal])
        return minima, [lowest[frozenset(pair)] for pair in pairwise(minima)]

    def stems(self) -> list[Stem]:
        """Return the disconnectivity graph's lines, in an order in which none cross."""
        groups = DisjointSet(range(len(self.energies)))
        # Each connected group's minima from left to right, by the group's representative.
        rows = {minimum: [minimum] for minimum in range(len(self.energies))}
        stems = [Stem(minimum) for minimum in rows]

        def lowest(row: list[int]) -> tuple[float, int]:
            return min(map(self._rank, row))

        for number in self._links_by_energy():
            ends = self.links[number].ends
            if not groups.connected(*ends):
                deep, shallow = sorted((rows.pop(groups[end]) for end in ends), key=lowest)
                bottom, minimum = lowest(deep)[1], lowest(shallow)[1]
                stems[minimum] = Stem(minimum, number, bottom)
                groups.merge(*ends)
                # The side is chosen to keep the deepest minimum near the middle.
                goes_left = 2 * deep.index(bottom) < len(deep) - 1
                rows[groups[bottom]] = shallow + deep if goes_left else deep + shallow
        return [stems[minimum] for row in sorted(rows.values(), key=lowest) for minimum in row]


def shortest_path(costs: Floats, start: int, goals: Collection[int]) -> list[int]:
    """Return the cheapest path from `start` to one of `goals`, or [] if every path costs inf.

    `costs[i, j]` is the positive cost of the edge from i to j.
    """
    # Of a dense matrix, SciPy would take every entry under 1e-8 for a missing edge.
    totals, previous = dijkstra(csr_array(costs), indices=start, return_predecessors=True)
    path = [min(goals, key=totals.__getitem__)]
    if totals[path[0]] == math.inf:
        return []
    while path[-1] != start:
        path.append(int(previous[path[-1]]))
    return path[::-1]
