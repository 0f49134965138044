from dataclasses import replace

import numpy as np
import pytest

from fesmectic.errors import InputError
from fesmectic.model.coefficients import PRESETS, PRINTED


def test_presets_have_their_tabulated_values():
    k = PRESETS["in-plane"]
    assert (k.c00, k.c20, k.c23, k.gamma) == pytest.approx(
        (0.09975, -0.00555722, -0.00716667, 0.15557026), abs=5e-9
    )
    assert replace(k, c00=PRINTED.c00, c20=PRINTED.c20, c23=PRINTED.c23) == PRINTED
    assert PRINTED.gamma == pytest.approx(0.16067, abs=5e-6)


def test_in_plane_energy_is_the_printed_energy_of_the_embedded_tensor():
    def density(k, c, q, grad_c, grad_q):
        div_q = np.einsum("iij->j", grad_q)
        bulk = k.c00 * c**2 + k.c02 * np.sum(q**2)
        slopes = k.c20 * grad_c @ grad_c + k.c21 * np.sum(grad_q**2)
        return bulk + slopes + k.c22 * div_q @ div_q + k.c23 * grad_c @ div_q

    # A value, and its derivatives along x and y.
    c, q11, q12 = np.random.default_rng(0).normal(size=(3, 3))
    flat = np.array([[q11, q12], [q12, -q11]]).transpose(2, 0, 1)
    solid = np.pad(flat, ((0, 1), (0, 1), (0, 1)))
    solid[:3] += c[:, None, None] * np.diag([1 / 6, 1 / 6, -1 / 3])
    assert density(PRESETS["in-plane"], c[0], flat[0], c[1:], flat[1:]) == pytest.approx(
        density(PRINTED, c[0], solid[0], np.append(c[1:], 0), solid[1:]), rel=1e-13
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [("M", 0), ("nu", -1), ("c21", 0), ("c40", -1e-4), ("c22", -1), ("c22", 0), ("c00", np.nan)],
)
def test_ill_posed_coefficients_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"model.{name}: must be"):
        replace(PRINTED, **{name: value})


def test_terms_that_are_convex_already_are_not_split():
    k = replace(PRINTED, c02=0.1, c20=0.01, c22=0, c23=0)
    assert (k.gamma, k.concave_c, k.concave_q) == (k.c00, 0, 0)
