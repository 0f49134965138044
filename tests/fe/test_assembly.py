"""Our assembly of a matrix on the unknowns, against Firedrake's own."""

SCRIPT = """
import numpy as np
import fesmectic as fs
import fesmectic.fe
import firedrake as fd
from fesmectic.fe.assembly import assemble_matrix

case = fs.Case(
    domain=fs.Annulus(inner_radius=0.6, outer_radius=1.5),
    space={"degree": 4, "mesh_size": 0.6},
    walls={"inner": fs.Free(), "outer": fs.Tangential(strength=3.0)},
)
operators = next(fs.flow(case, end=1))._discretisation.operators
spaces, u = operators.spaces, operators._u
stiffness = fd.derivative(operators._quadratic_gradient, u)
linear = fd.FunctionSpace(spaces.mesh, "CG", 1)
weight = fd.interpolate(fd.SpatialCoordinate(spaces.mesh)[0], linear)
weighted = fd.derivative(fd.derivative(weight * u[0] ** 2 * spaces.dx, u), u)
v = np.random.default_rng(spaces.comm.rank).random(len(spaces.unknowns))
for form, upper_half in ((stiffness, False), (stiffness, True), (weighted, True)):
    whole = fd.assemble(form, mat_type="aij").petscmat
    given, expected = whole.createVecs()
    given.array_w[:] = spaces.padded(v)
    whole.mult(given, expected)
    found = operators.times(assemble_matrix(form, spaces, upper_half), v)
    error = np.abs(found - expected.array_r[spaces.unknowns]).max()
    assert error < 1e-13 * expected.norm(), (error, upper_half)
"""


def test_its_products_are_those_of_firedrakes_matrix(fesmectic_command):
    fesmectic_command("-c", SCRIPT, python=True, ranks=2)
