import math

import numpy as np
import pytest

from fesmectic.case.expression import MAX_CHARACTERS, parse
from fesmectic.errors import InputError

POINTS = [(0.5, 2.0), (-1.5, 0.25), (0.0, -3.0), (1.0, 1.0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 7//2 - y % 2", lambda x, y: -(x**2) + 3 - y % 2),
        ("2**-1 * c0 / d", lambda x, y: 5),
        ("degrees(atan2(y, x))", lambda x, y: math.degrees(math.atan2(y, x))),
        (" sin(pi*x)\n + max(x, y, 0.7)", lambda x, y: math.sin(math.pi * x) + max(x, y, 0.7)),
        ("log(x) if x > 0 else y", lambda x, y: math.log(x) if x > 0 else y),
        ("1 if 0 <= x < y or not y > 0 else 2", lambda x, y: 1 if 0 <= x < y or y <= 0 else 2),
        ("(x > 0) + (y > 0) - (x and y)", lambda x, y: (x > 0) + (y > 0) - (x and y)),
        ("+".join(["x"] * 150), lambda x, y: 150 * x),
    ],
    ids=range(8),
)
def test_an_expression_means_what_it_does_in_python(text, expected):
    x, y = np.transpose(POINTS)
    values = parse(text)({"x": x, "y": y, "c0": 20.0, "d": 2.0})
    np.testing.assert_allclose(values, [expected(*point) for point in POINTS], atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('f')", "unknown function"),
        ("x.real", "can hold only"),
        ("np.sin(x)", "can hold only"),
        ("[x for x in y]", "can hold only"),
        ("(lambda: 1)()", "can hold only"),
        ("'a' * 3", "can hold only"),
        ("1 << 99", "can hold only"),
        ("sqrt(x, out=y)", "can hold only"),
        ("sqrt(x, y)", "takes one argument"),
        ("sqr(x)", 'Did you mean "sqrt"'),
        ("X", 'Did you mean "x"'),
        ("2x", "is not an expression"),
        ("", "is not an expression"),
        pytest.param("-" * 9000 + "x", "deep", id="signs"),
        pytest.param("+".join("x" * 300), "deep", id="sum"),
        pytest.param("1" * (MAX_CHARACTERS + 1), "the limit is", id="long"),
    ],
)
def test_all_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize("text", ["9**9**9**9", "9" * 400, "1/0"], ids=range(3))
def test_huge_numbers_overflow_and_do_not_hang(text):
    assert parse(text)({}) == np.inf
