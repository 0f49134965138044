"""The finite elements as a `Discretisation`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cached_property

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from fesmectic.arrays import Floats
from fesmectic.errors import InadmissibleStep, InputError
from fesmectic.fe import energy, interior, start
from fesmectic.fe.compiling import announce_compilation
from fesmectic.fe.constraints import Constraints
from fesmectic.fe.functional import Iterate, StepFunctional
from fesmectic.fe.newton import Newton
from fesmectic.fe.operators import Operators
from fesmectic.fe.options import PetscOptions
from fesmectic.fe.preconditioner import AtFixedMass, cholesky
from fesmectic.fe.space import Space
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.geometry import lagrange
from fesmectic.model import admissible
from fesmectic.parallel import Comm, Serial
from fesmectic.problem.data import Problem, StartData
from fesmectic.stepping.protocol import Descent, Measures, Share


class FiniteElements:
    """See `Discretisation` for what each method does."""

    def __init__(
        self,
        problem: Problem,
        comm: Comm = MPI.COMM_SELF,
        linear: str = "auto",
        petsc: Mapping[str, object] | None = None,
        extra_energy: energy.ExtraEnergy | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.comm = problem, MPI.COMM_SELF if isinstance(comm, Serial) else comm
        if problem.mesh.cells < self.comm.size:
            raise InputError(
                f"the mesh has {problem.mesh.cells} cells, too few for {self.comm.size} ranks. "
                "Use fewer ranks, or a finer mesh."
            )
        announce_compilation()
        self._extra_energy = extra_energy
        self._options = PetscOptions(petsc or {})
        self.space = Space(problem, self.comm)
        with self._options:
            self.operators = Operators(self.space, problem, extra_energy, plain=linear == "direct")
            self.constraints = Constraints(self.operators)
            self.newton = Newton(self.operators, self.constraints, linear, poll)
        self.unknowns = int(self.operators.metric.getSize()[0])
        self.area = self.operators.area
        self._semi_implicit: tuple[float, AtFixedMass] | None = None

    def first_state(self, given: StartData) -> Floats:
        u = self._continued(given.earlier)
        if u is None:
            u = start.first_state(self.space, self.problem, given, self._mean)
        u = self.constraints.projected(self._with_walls(u))
        if self.constraints.least_margin(u) <= 0:
            raise InputError(
                "start: the start or the walls' values are too close to the edge of the admissible "
                "set for this mesh to hold them. Lower their order, or use a finer mesh."
            )
        return u

    def _continued(self, earlier: Fields | None) -> Floats | None:
        """An earlier state as it is, wall slope included, if it is one of this very problem."""
        mesh = self.problem.mesh
        if not (isinstance(earlier, CellFields) and earlier.degree == self.space.degree):
            return None
        if not np.array_equal(
            earlier.mesh.vertices[earlier.mesh.triangles], mesh.vertices[mesh.triangles]
        ):
            return None
        u = self.restore(earlier)
        fitted = self.constraints.projected(self._with_walls(u))
        misfit = self.comm.allreduce(np.abs(fitted - u).max(initial=0), MPI.MAX)
        return fitted if misfit < 1e-10 * self.problem.concentration else None

    def _with_walls(self, u: Floats) -> Floats:
        state = self.operators.origin.copy()
        state[self.space.unknowns] = u[self.space.unknowns]
        return state

    def restore(self, fields: Fields) -> Floats:
        return self.space.restore(fields)

    def share(self, u: Floats) -> Share:
        space = self.space
        values = np.ascontiguousarray(space.evaluate(u, space.to_lattice))
        return Share(space.cells[: space.owned], values, space.wall_slope(u))

    def fields(self, u: Floats) -> CellFields:
        share = self.share(u)
        values = np.empty((self.problem.mesh.cells, *share.values.shape[1:]))
        for rows, part in self.comm.allgather(share[:2]):
            values[rows] = part
        return CellFields(self.problem.mesh, values, share.wall_slope)

    def energy(self, u: Floats) -> float:
        return self.operators.nonlinear(u).value + self.operators.quadratic_energy(u)

    def energy_terms(self, u: Floats) -> dict[str, float]:
        """The quadratic part is linear in the coefficients, so each is switched on in turn."""
        operators, space = self.operators, self.space
        terms = {"entropy": operators.entropy(u)}
        names = [name for name in asdict(self.problem.coefficients) if name.startswith("c")]

        def with_only(kept: str | None) -> float:
            with operators.constants.replaced(**{name: 0.0 for name in names if name != kept}):
                return operators.quadratic_energy(u)

        wall = with_only(None)
        terms |= {name: with_only(name) - wall for name in names}
        if self.comm.allreduce(bool(space.strength.dat.data_ro.any()), MPI.LOR):
            terms["wall"] = wall
        if self._extra_energy is not None:
            terms["extra"] = operators.nonlinear(u).value - terms["entropy"]
        return terms

    def energy_change(self, u: Floats, v: Floats) -> float:
        operators = self.operators
        midway = operators.quadratic_gradient(u + v / 2)
        nonlinear = operators.nonlinear(u + v).value - operators.nonlinear(u).value
        return nonlinear + operators.dot(midway, v[self.space.unknowns])

    def _mean(self, u: Floats) -> float:
        return self.operators.dot(self.operators.mass_weights, u) / self.area

    def measure(self, u: Floats) -> Measures:
        largest = np.full(3, -np.inf)
        for values in self.constraints.at_quadrature(u):
            parts = (-values[..., 0], values[..., 0], admissible.order(values))
            largest = np.maximum(largest, [part.max(initial=-np.inf) for part in parts])
        self.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return Measures(self._mean(u), -float(largest[0]), float(largest[1]), float(largest[2]))

    def inadmissible_place(self, u: Floats) -> Floats | None:
        return self._worst_place(u, lagrange.lattice(3 * self.space.degree))

    def _worst_place(self, u: Floats, reference: Floats) -> Floats | None:
        """Where u is furthest outside the set, among these points of each cell."""
        space = self.space
        values = space.evaluate(u, space.tabulate(reference))
        margins = np.nan_to_num(admissible.margin(values, self.problem.coefficients.M), nan=-np.inf)
        worst = (math.inf, [0.0, 0.0])
        if margins.size:
            cell, point = np.unravel_index(margins.argmin(), margins.shape)
            place = space.plane.positions(reference[[point]], space.cells[[cell]])
            worst = (margins[cell, point], place.ravel().tolist())
        least, where = min(self.comm.allgather(worst))
        return np.array(where) if least <= 0 else None

    def norm(self, v: Floats) -> float:
        x = v[self.space.unknowns]
        return math.sqrt(self.operators.dot(x, self.operators.times(self.operators.metric, x)))

    @cached_property
    def _inverse_metric(self) -> AtFixedMass:
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(self.operators.metric)
        ksp.setType("cg")
        ksp.pc.setType("jacobi")
        ksp.setTolerances(rtol=1e-4)
        return AtFixedMass(self.operators, ksp)

    def _dual_norm(self, force: Floats) -> float:
        return math.sqrt(abs(self.operators.dot(force, self._inverse_metric(force))))

    def _force(self, u: Floats) -> Floats:
        gradient = self.operators.nonlinear(u).gradient + self.operators.quadratic_gradient(u)
        return self.constraints.mean_free(gradient, u)

    def residual(self, u: Floats) -> float:
        force = self._force(u)
        return self._dual_norm(force * ~self.constraints.held(force, u))

    def residual_floor(self, u: Floats) -> float:
        x = u[self.space.unknowns]
        rounding = np.spacing(x) * np.random.default_rng(0).uniform(-0.5, 0.5, len(x))
        return self._dual_norm(self.operators.times(self.operators.stiffness, rounding))

    def feasible_fraction(self, u: Floats, v: Floats) -> float:
        return self.constraints.fraction(u, v)

    def _solved(self, minimise: Callable[[], Iterate]) -> tuple[Floats, int]:
        before = self.newton.iterations
        with self._options:
            found = minimise()
        return found.u, self.newton.iterations - before

    def convex_splitting_step(self, u: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        functional = StepFunctional(self.operators, self.operators.splitting_rates(dt), u, u)
        first = Iterate(functional, u)
        # Newton's method only descends, so starting no higher than u proves that E falls.
        if guess is not u:
            guess = self.constraints.projected(guess)
            if self.constraints.fraction(u, guess - u) == 1:
                first = min(first, Iterate(functional, guess), key=lambda iterate: iterate.value)
        return self._solved(lambda: interior.minimise(self.newton, self.constraints, first))

    def implicit_step(self, anchor: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        guess = self.constraints.projected(guess)
        if self.constraints.least_margin(guess) <= 0:
            raise InadmissibleStep("the guess is not admissible")
        functional = StepFunctional(self.operators, np.full(3, 1 / dt), anchor, guess)
        return self._solved(lambda: self.newton.minimise(Iterate(functional, guess), most=25))

    def descent(self, u: Floats, dt: float) -> Descent | None:
        here = Iterate(StepFunctional(self.operators, np.full(3, 1 / dt), u, u), u)
        with self._options:
            x, definite = self.newton.direction(here, accuracy=0.05)
        v = self.space.padded(x)
        slope = self.operators.dot(self.constraints.mean_free(here.gradient, u), x)
        curvature = self.operators.dot(x, here.hessian_times(x)) - self.norm(v) ** 2 / dt
        return Descent(v, slope, curvature, definite) if slope < 0 else None

    def moved(self, u: Floats, v: Floats) -> Floats:
        return self.constraints.projected(u + v)

    def semi_implicit_step(self, u: Floats, dt: float) -> Floats:
        operators = self.operators
        if self._semi_implicit is None or self._semi_implicit[0] != dt:
            factor = cholesky(operators.shifted_stiffness(np.full(3, 1 / dt)), definite=False)
            self._semi_implicit = dt, AtFixedMass(operators, factor)
        stepped = u - self.space.padded(self._semi_implicit[1](self._force(u)))
        place = self._worst_place(stepped, self.space.rule.point_set.points)
        if place is not None:
            raise InadmissibleStep.at(place)
        return stepped

    def lowest_modes(self, u: Floats, count: int) -> tuple[Floats, list[Floats]]:
        from fesmectic.fe.spectrum import lowest_modes

        return lowest_modes(self.operators, u, count)
