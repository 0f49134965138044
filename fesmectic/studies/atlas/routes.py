"""The routes that the atlas's slider plays, each turned to match the state that it leaves.

A stored saddle joins some images of its two states under the container's symmetry. So each leg of
a route is moved to begin where the picture before it ends, and the last may then end on an image of
the state as it is listed.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fesmectic.analysis.matching import SAME_ACROSS_MESHES, Orbit, same_state
from fesmectic.fields.base import Fields
from fesmectic.problem.data import Problem
from fesmectic.problem.symmetry.detection import find_symmetry
from fesmectic.problem.symmetry.images import moved
from fesmectic.problem.symmetry.motions import Motion, Symmetry
from fesmectic.results.transition_path import TransitionPath
from fesmectic.solvers.saddles.graph import Graph
from fesmectic.studies.atlas.pictures import Gallery, find_markings

_FRAMES_PER_SADDLE = (3, 15)
"""The fewest and the most frames of one saddle's path."""

_MAX_ANALYSED, _MAX_PAINTED = 240, 1200
"""Of all saddles' frames together. The first bounds the time that finding their defects takes, and
the second, which counts each image of a frame, keeps the page small enough to send by mail."""

_EQUAL_MISFIT = 0.01
"""Motions whose misfits differ by less than this fit equally well, as for a symmetric state."""

_FRAME_QUALITY = 45


class Leg(NamedTuple):
    """The path over the saddle numbered `link`, after a `motion`, and perhaps run `backwards`."""

    link: int
    motion: Motion
    backwards: bool


class RouteAtlas:
    """Lines up the `transitions` of a graph's links with the pictures of its `states`."""

    def __init__(
        self,
        graph: Graph,
        states: Sequence[Fields],
        transitions: Sequence[TransitionPath],
        problem: Problem,
    ) -> None:
        self._graph, self._states, self._transitions = graph, states, transitions
        self._problem, self._symmetry = problem, find_symmetry(problem)
        self._images: dict[tuple[int, Motion], int] = {}  # numbered as they are first needed
        self._state_orbit = cache(lambda state: self._orbit(states[state]))
        self._end_orbit = cache(lambda link, end: self._orbit(transitions[link].frames[end]))
        self._arrival = cache(self._arrival_orbit)
        self._motions = cache(self._motions_onto)

    def _orbit(self, fields: Fields) -> Orbit:
        return Orbit(fields, self._problem, self._symmetry)

    def _arrival_orbit(self, leg: Leg) -> Orbit:
        """Return the state on which a leg ends, as the page shows it."""
        last = self._transitions[leg.link].frames[0 if leg.backwards else -1]
        return Orbit(moved(last, self._symmetry, leg.motion), self._problem, Symmetry(0j))

    def _motions_onto(self, link: int, end: int, target: Orbit) -> list[tuple[float, Motion]]:
        """Return the (misfit, motion) that lay a path's end over `target`, best first."""
        return next(self._end_orbit(link, end).alignments([target]))

    def _leg(self, link: int, origin: int, shown: Orbit) -> Leg:
        """Return the leg over a link that leaves the state numbered `origin`, as it is `shown`."""
        (destination,) = set(self._graph.links[link].ends) - {origin}
        listed = self._state_orbit(origin)
        near, far = sorted((0, -1), key=lambda end: self._motions(link, end, listed)[0][0])
        leaving = self._motions(link, near, shown)
        equally_good = [m for misfit, m in leaving if misfit < leaving[0][0] + _EQUAL_MISFIT]
        # Of those, prefer one that ends on the other state just as it is listed.
        arriving = {m: x for x, m in self._motions(link, far, self._state_orbit(destination))}
        return Leg(link, min(equally_good, key=lambda m: arriving.get(m, math.inf)), near != 0)

    def route(self, minima: Sequence[int], links: Sequence[int]) -> tuple[list[list[int]], bool]:
        """Return a route's legs, and whether it ends on an image of its last state.

        Each leg is the number of one of the `painted_paths`, and 1 if that is run backwards.
        """
        shown, legs = self._state_orbit(minima[0]), []
        for origin, link in zip(minima, links, strict=False):
            leg = self._leg(link, origin, shown)
            number = self._images.setdefault((link, leg.motion), len(self._images))
            legs.append([number, int(leg.backwards)])
            shown = self._arrival(leg)
        return legs, not same_state(shown, self._state_orbit(minima[-1]), SAME_ACROSS_MESHES)

    def painted_paths(
        self, gallery: Gallery, energy_scale: float, deadline: float
    ) -> list[dict[str, Any]]:
        """Paint each image of a saddle's path that the routes so far use.

        One has the `profile` of distances and energies, and `frames`, each `at` a point of that.
        The frame numbered `top` is the saddle. The paths gain frames in turn, and after the
        `deadline`, by `time.monotonic`, only their ends and their saddles are still painted.
        """
        if not self._images:
            return []
        affordable = min(_MAX_ANALYSED // len(self._transitions), _MAX_PAINTED // len(self._images))
        count = int(np.clip(affordable, *_FRAMES_PER_SADDLE))
        wanted = [_frames_by_priority(transition, count) for transition in self._transitions]
        markings = cache(lambda link, frame: find_markings(self._transitions[link].frames[frame]))
        painted: dict[tuple[int, Motion], dict[int, Any]] = {image: {} for image in self._images}
        for turn, (link, motion) in product(range(count), self._images):
            if turn >= _FRAMES_PER_SADDLE[0] and time.monotonic() > deadline:
                break
            for n in wanted[link][turn : turn + 1]:
                fields, image = self._transitions[link].frames[n], (self._symmetry, motion)
                picture = gallery.picture(fields, markings(link, n), image, _FRAME_QUALITY)
                painted[link, motion][n] = picture | {"at": n}
        paths = []
        for (link, _), pictures in painted.items():
            transition, shown = self._transitions[link], sorted(pictures)
            profile = np.column_stack([transition.distances, energy_scale * transition.energies])
            top, frames = shown.index(transition.top), [pictures[n] for n in shown]
            paths.append({"profile": profile.tolist(), "top": top, "frames": frames})
        return paths


def _frames_by_priority(transition: TransitionPath, count: int) -> list[int]:
    """Return the numbers of up to `count` of a path's frames: its ends, its saddle, and others.

    Each of the others is the farthest from those before it, so the list can be cut anywhere.
    """
    frames = np.arange(len(transition.frames))
    chosen = list(dict.fromkeys([0, int(frames[-1]), transition.top]))
    while len(chosen) < min(count, len(frames)):
        chosen.append(int(np.abs(frames[:, None] - chosen).min(axis=1).argmax()))
    return chosen
