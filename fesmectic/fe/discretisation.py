"""The finite-element discretisation, as the solvers see it.

`FiniteElements` joins this folder's parts: the spaces, the energy's operators, the constraints,
Newton's method for time steps and L-BFGS for steady states.
"""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyop2.mpi import temp_internal_comm

from fesmectic.arrays import Floats
from fesmectic.errors import InadmissibleStep, InputError
from fesmectic.fe import interior_point
from fesmectic.fe.compiler_notice import announce_compilation
from fesmectic.fe.conserved import ConservedStep, Diffusion
from fesmectic.fe.constraints import Constraints
from fesmectic.fe.first_state import first_state
from fesmectic.fe.functional import Iterate, StepFunctional
from fesmectic.fe.hessian_factor import HessianFactor
from fesmectic.fe.mumps import destroy, mumps
from fesmectic.fe.newton import Minimisation, Newton
from fesmectic.fe.operators import Operators
from fesmectic.fe.options import PetscOptions, users_choose_preconditioner
from fesmectic.fe.preconditioner import AtFixedMass, LaggedPreconditioner
from fesmectic.fe.quasi_newton import EnergyLbfgs
from fesmectic.fe.spaces import Spaces
from fesmectic.fe.thermal import ThermalForce
from fesmectic.fields.base import Fields
from fesmectic.fields.cells import CellFields
from fesmectic.model import admissible
from fesmectic.model.metric import ConservedMetric
from fesmectic.parallel import Comm, Serial
from fesmectic.problem.data import Problem, StartData
from fesmectic.problem.dynamics import Noise
from fesmectic.solvers.protocol import Measures, NewtonDirection, QuasiNewton, RankValues

_COLLECT_AFTER = 300
"""Garbage is collected after meshes of so many cells. They hold reference cycles, which Python
would collect too seldom for their size."""

_FACTOR_UP_TO = 2_000_000
"""The most unknowns for which a steady solve factors the whole Hessian, which takes 8 GB."""


class FiniteElements:
    """A `solvers.protocol.Discretisation` of a problem, whose public methods are described there.

    `linear` and `petsc` are the keys of a case's [solver] table. `poll` is called at each iteration
    of a solve, and may raise Interrupted.
    """

    _uncollected: ClassVar[int] = 0

    def __init__(
        self,
        problem: Problem,
        comm: Comm = MPI.COMM_SELF,
        linear: str = "auto",
        petsc: Mapping[str, object] | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.comm = problem, MPI.COMM_SELF if isinstance(comm, Serial) else comm
        if problem.mesh.cells < self.comm.size:
            raise InputError(
                f"the mesh has {problem.mesh.cells} cells, too few for {self.comm.size} ranks. "
                "Use fewer ranks, or a finer mesh."
            )
        announce_compilation()
        self._collect_earlier_meshes()
        self._options = PetscOptions(petsc or {})
        self.spaces = Spaces(problem, self.comm)
        with self._options:
            self.operators = operators = Operators(self.spaces, problem, plain=linear == "direct")
            self.constraints = Constraints(operators)
            preconditioner = LaggedPreconditioner(operators, linear)
            self.newton = Newton(operators, self.constraints, preconditioner, poll)
            origin = StepFunctional(operators, 1.0, operators.origin, operators.origin)
            with Minimisation(self.newton, Iterate(origin, operators.origin)).snes():
                pass  # so that PETSc refuses bad options before anything is written
            may_factor = not users_choose_preconditioner()
        self.unknowns, self.area = int(operators.metric.getSize()[0]), operators.area
        self._steady_factor = factor = HessianFactor(operators, self._options, exact=False)
        self.quasi_newton: QuasiNewton | None = None
        may_factor &= linear == "lagged" or (linear == "auto" and self.unknowns <= _FACTOR_UP_TO)
        if may_factor and problem.model.admissible.where == "everywhere":
            self.quasi_newton = EnergyLbfgs(operators, self.constraints, factor, poll)
        self._semi_implicit: tuple[float, PETSc.PC, AtFixedMass] | None = None
        self._diffusion_operators: Diffusion | None = None
        self._thermal_force: ThermalForce | None = None
        self._metric_solver = ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(operators.metric)
        ksp.setType("cg")
        ksp.pc.setType("jacobi")
        ksp.setTolerances(rtol=1e-4)
        self._inverse_metric = AtFixedMass(operators, ksp)

    def _collect_earlier_meshes(self) -> None:
        """Free what earlier discretisations left, so that a long study's memory does not grow."""
        if FiniteElements._uncollected > _COLLECT_AFTER:
            FiniteElements._uncollected = 0
            gc.collect()
        with temp_internal_comm(self.comm) as internal_comm:
            PETSc.garbage_cleanup(internal_comm)
        PETSc.garbage_cleanup(self.comm)

    def close(self) -> None:
        FiniteElements._uncollected += self.problem.mesh.cells
        self.newton.preconditioner.close()
        self._steady_factor.close()
        destroy(self._semi_implicit[1] if self._semi_implicit else None)
        self._semi_implicit = None
        if self._diffusion_operators is not None:
            self._diffusion_operators.close()
        self._diffusion_operators = None
        self._metric_solver.destroy()
        self.operators.close()

    def first_state(self, given: StartData) -> Floats:
        # A run must not depend on those before it, which differ with a study's rank count.
        self.newton.preconditioner.expire()
        u = self._continued(given.earlier)
        if u is None:
            u = first_state(self.spaces, self.problem, given, self._mean)
        u = self.constraints.projected(self._with_walls(u))
        if self.constraints.least_margin(u) <= 0:
            raise InputError(
                "start: the start or the walls' values are too close to the edge of the admissible "
                "set for this mesh to hold them. Lower their order, or use a finer mesh."
            )
        return u

    def _continued(self, earlier: Fields | None) -> Floats | None:
        """Return earlier fields as a state, unchanged, if they are one of this very problem."""
        mesh = self.problem.mesh
        if not (isinstance(earlier, CellFields) and earlier.degree == self.spaces.degree):
            return None
        if not np.array_equal(
            earlier.mesh.vertices[earlier.mesh.triangles], mesh.vertices[mesh.triangles]
        ):
            return None
        u = self.restore(earlier)
        fitted = self.constraints.projected(self._with_walls(u))
        misfit = self.comm.allreduce(np.abs(fitted - u).max(initial=0), MPI.MAX)
        # One that was held only at the quadrature points may fit, and yet not be admissible.
        is_own = misfit < 1e-10 * self.problem.concentration
        return fitted if is_own and self.constraints.least_margin(fitted) > 0 else None

    def _with_walls(self, u: Floats, of: Floats | None = None) -> Floats:
        """Return u with the entries that the walls fix set to their values, or to a state's."""
        state = (self.operators.origin if of is None else of).copy()
        state[self.spaces.unknowns] = u[self.spaces.unknowns]
        return state

    def restore(self, fields: Fields) -> Floats:
        return self.spaces.restore(fields)

    def share(self, u: Floats) -> RankValues:
        spaces = self.spaces
        values = np.ascontiguousarray(spaces.evaluate(u, spaces.to_lattice))
        return RankValues(spaces.cells[: spaces.owned], values, spaces.wall_slope(u))

    def fields(self, u: Floats) -> CellFields:
        share = self.share(u)
        values = np.empty((self.problem.mesh.cells, *share.values.shape[1:]))
        for rows, part in self.comm.allgather(share[:2]):
            values[rows] = part
        return CellFields(self.problem.mesh, values, share.wall_slope)

    def energy(self, u: Floats) -> float:
        return self.operators.nonlinear(u).value + self.operators.quadratic_energy(u)

    def energy_terms(self, u: Floats) -> dict[str, float]:
        values = self.operators.term_values(u)
        terms = (
            term
            for term in self.problem.model.terms
            if values.get(term.name) or not term.incidental
        )
        return {term.name: values[term.name] for term in terms}

    def energy_change(self, u: Floats, v: Floats) -> float:
        operators = self.operators
        midway = operators.quadratic_gradient(u + v / 2)
        nonlinear = operators.nonlinear(u + v).value - operators.nonlinear(u).value
        return nonlinear + operators.dot(midway, v[self.spaces.unknowns])

    def _mean(self, u: Floats) -> float:
        """Return the mean concentration of u."""
        return self.operators.dot(self.operators.mass_weights, u) / self.area

    def measure(self, u: Floats) -> Measures:
        largest = np.full(3, -np.inf)
        for values in self.spaces.evaluate_batches(u, self.spaces.at_quadrature):
            parts = (-values[..., 0], values[..., 0], admissible.order(values))
            largest = np.maximum(largest, [part.max(initial=-np.inf) for part in parts])
        self.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return Measures(self._mean(u), -float(largest[0]), float(largest[1]), float(largest[2]))

    def norm(self, v: Floats) -> float:
        return math.sqrt(self.dot(self.metric_times(v), v))

    def metric_times(self, v: Floats) -> Floats:
        return self.spaces.padded(
            self.operators.times(self.operators.metric, v[self.spaces.unknowns])
        )

    def dot(self, force: Floats, v: Floats) -> float:
        return self.operators.dot(force, v)

    def sum_over_ranks(self, own: Floats) -> Floats:
        return self.operators.over_ranks(own)

    def _dual_norm(self, force: Floats) -> float:
        """Return the norm of the velocity that this force causes at fixed mass."""
        return math.sqrt(abs(self.operators.dot(force, self._inverse_metric(force))))

    def _force(self, u: Floats) -> Floats:
        """Return E′(u) on the unknowns, less the mean chemical potential."""
        gradient = self.operators.nonlinear(u).gradient + self.operators.quadratic_gradient(u)
        return self.constraints.mean_free(u)(gradient)

    def gradient(self, u: Floats) -> Floats:
        return self.spaces.padded(self._force(u))

    def residual(self, u: Floats) -> float:
        force = self._force(u)
        return self._dual_norm(force * ~self.constraints.active_set(force, u))

    def residual_floor(self, u: Floats) -> float:
        # The quadratic terms act on the offset from the origin, which is large in a trough.
        x = np.maximum(abs(u), abs(u - self.operators.origin))[self.spaces.unknowns]
        rounding = np.spacing(x) * np.random.default_rng(0).uniform(-0.5, 0.5, len(x))
        return self._dual_norm(self.operators.times(self.operators.stiffness, rounding))

    def feasible_fraction(self, u: Floats, v: Floats) -> float:
        return self.constraints.step_fraction(u, v)

    def _solved(self, minimise: Callable[[], Iterate]) -> tuple[Floats, int]:
        """Call `minimise` under the case's PETSc options; return its state and Newton's count."""
        before = self.newton.iterations
        with self._options:
            found = minimise()
        return found.u, self.newton.iterations - before

    def _diffusion(self) -> Diffusion | None:
        """Return the operators of conserved dynamics, built on first use; None for the paper's."""
        metric = self.problem.model.metric
        if isinstance(metric, ConservedMetric) and self._diffusion_operators is None:
            self._diffusion_operators = Diffusion(self.operators, metric.mobility)
        return self._diffusion_operators

    def _time_step(
        self, dt: float, rates: Floats | float, anchor: Floats, base: Floats
    ) -> StepFunctional:
        """Return the functional of a step of dt in the flow's metric."""
        if diffusion := self._diffusion():
            return ConservedStep(diffusion, dt, rates, anchor, base)
        return StepFunctional(self.operators, rates, anchor, base)

    def convex_splitting_step(self, u: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        functional = self._time_step(dt, self.operators.splitting_rates(dt), u, u)
        first = Iterate(functional, u)
        # Newton's method only descends, so starting no higher than u proves that E falls.
        if guess is not u:
            guess = self.constraints.projected(self._with_walls(guess, of=u))
            if self.constraints.step_fraction(u, guess - u) == 1:
                first = min(first, Iterate(functional, guess), key=lambda iterate: iterate.value)
        return self._solved(lambda: interior_point.minimise(self.newton, first))

    def noisy_step(self, u: Floats, dt: float, noise: Noise) -> tuple[Floats, int]:
        if self._thermal_force is None or self._thermal_force.wavelength != noise.wavelength:
            self._thermal_force = ThermalForce(self.operators, noise.wavelength)
        functional = self._time_step(dt, self.operators.splitting_rates(dt), u, u)
        functional.base_gradient -= self._thermal_force(u, dt, noise, self._diffusion())
        return self._solved(lambda: interior_point.minimise(self.newton, Iterate(functional, u)))

    def set_problem(self, problem: Problem) -> None:
        self.problem = problem
        self.operators.set_problem(problem)

    def scaled_to_mass(self, u: Floats) -> Floats | None:
        scaled = self._with_walls(u * (self.problem.concentration / self._mean(u)))
        if self.constraints.least_margin(scaled) <= 0:
            return None
        return self.constraints.projected(scaled)

    def implicit_step(self, anchor: Floats, dt: float, guess: Floats) -> tuple[Floats, int]:
        guess = self.constraints.projected(guess)
        if self.constraints.least_margin(guess) <= 0:
            raise InadmissibleStep("the guess is not admissible")
        functional = self._time_step(dt, 1 / dt, anchor, guess)
        return self._solved(
            lambda: self.newton.minimise(Iterate(functional, guess), max_iterations=25)
        )

    def descent(self, u: Floats, dt: float) -> NewtonDirection | None:
        here = Iterate(StepFunctional(self.operators, 1 / dt, u, u), u)
        with self._options:
            x, definite = self.newton.direction(here, accuracy=0.05)
        v = self.spaces.padded(x)
        slope = self.operators.dot(self.constraints.mean_free(u)(here.gradient), x)
        curvature = self.operators.dot(x, here.hessian_times(x)) - self.norm(v) ** 2 / dt
        return NewtonDirection(v, slope, curvature, definite) if slope < 0 else None

    def moved(self, u: Floats, v: Floats) -> Floats:
        return self.constraints.projected(u + v)

    def semi_implicit_step(self, u: Floats, dt: float) -> Floats:
        operators = self.operators
        if self._semi_implicit is None or self._semi_implicit[0] != dt:
            destroy(self._semi_implicit[1] if self._semi_implicit else None)
            matrix = operators.shifted_stiffness(1 / dt)
            factor = mumps(matrix)
            matrix.destroy()
            self._semi_implicit = dt, factor, AtFixedMass(operators, factor)
        stepped = u - self.spaces.padded(self._semi_implicit[2](self._force(u)))
        least, place = self.constraints.worst(stepped)
        if least <= 0:
            raise InadmissibleStep.at(place)
        return stepped

    def hessian_inverse(self, u: Floats, shift: float) -> HessianFactor:
        self._steady_factor.close()
        inverse = HessianFactor(self.operators, self._options)
        inverse.factor(u, shift)
        return inverse
