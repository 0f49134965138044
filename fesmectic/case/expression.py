"""Arithmetic in x, y, pi, c0 and d: parsed into NumPy operations on floats, never executed."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from fesmectic.arrays import Floats
from fesmectic.case.messages import shown, suggestion
from fesmectic.errors import InputError

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200
NAMES = ("x", "y", "pi", "c0", "d")

_Variables = Mapping[str, Floats | float]
_Term = Callable[[_Variables], Any]

_SAME_AS_NUMPY = "sin cos tan sinh cosh tanh exp log log2 log10 sqrt sign floor ceil hypot"
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in _SAME_AS_NUMPY.split()},
    **{
        prefix + name: getattr(np, f"arc{name}")
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    "abs": np.abs,
    "pow": np.power,
    "round": np.rint,
    "degrees": np.degrees,
    "radians": np.radians,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: lambda a, b: np.where(a, b, a),
    ast.Or: lambda a, b: np.where(a, a, b),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


class Expression:
    """A checked expression, and the `names` that it uses."""

    def __init__(self, text: str) -> None:
        self.names: set[str] = set()
        self._term = self._translate(_syntax_tree(text), 1)

    def __call__(self, variables: _Variables) -> Floats:
        """Its values, which are nan or infinite where it is undefined or overflows."""
        with np.errstate(all="ignore"):
            return np.asarray(self._term({**variables, "pi": np.pi}), dtype=float)

    def _translate(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise InputError(f"the expression is more than {MAX_DEPTH} operations deep.")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(value) if value < 1e308 else np.inf
                return lambda variables: number
            case ast.Name(id=name):
                if name not in NAMES:
                    raise InputError(
                        f"unknown name {shown(name)}.{suggestion(name, NAMES)} "
                        f"An expression can use: {', '.join(NAMES)}."
                    )
                self.names.add(name)
                return lambda variables: variables[name]
        operation, operands = _operation(node)
        terms = [self._translate(operand, depth + 1) for operand in operands]
        return lambda variables: np.asarray(operation(*[t(variables) for t in terms]), dtype=float)


@lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    return Expression(text)


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}."
        )
    if "^" in text:
        raise InputError("write a power with **, as in x**2, and not with ^.")
    if "#" in text:
        raise InputError("an expression cannot hold a comment. Put it after the closing quote.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.replace("−", "-").split()), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"{shown(text)} is not an expression: {getattr(error, 'msg', error)}. "
            "Write it as in Python, such as 2*sin(pi*x/d)."
        ) from None
    except (RecursionError, MemoryError):
        raise InputError(f"the expression is more than {MAX_DEPTH} operations deep.") from None


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    """What `node` does to its operands. All that is not listed here is refused."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [operand]
        case ast.BoolOp(op, values):
            return _folded(_OPERATORS[type(op)]), values
        case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
            return _chained([_OPERATORS[type(op)] for op in ops]), [left, *rest]
        case ast.IfExp(test, body, orelse):
            return np.where, [test, body, orelse]
        case ast.Call(ast.Name(id=name), arguments, []):
            return _function(name, len(arguments)), arguments
    raise InputError(
        "an expression can hold only numbers, names, arithmetic, comparisons, plain calls such "
        "as sin(x), and `a if x < 1 else b`."
    )


def _function(name: str, count: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise InputError(
            f"unknown function {shown(name)}.{suggestion(name, FUNCTIONS)} "
            f"The functions are: {', '.join(sorted(FUNCTIONS))}."
        )
    function = FUNCTIONS[name]
    if name in ("min", "max") and count > 2:
        return _folded(function)
    if count != function.nin:
        takes = "one argument" if function.nin == 1 else "two arguments"
        raise InputError(f"{name} takes {takes}, not {count}.")
    return function


def _folded(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: reduce(operation, values)


def _chained(tests: list[Callable[..., Any]]) -> Callable[..., Any]:
    return lambda *values: reduce(
        np.logical_and, (test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))
    )
