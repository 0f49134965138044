"""Experiment 2: the orders in time and in space, in the paper's squared measure ε."""

from figures import graphs, guide, label
from measures import orders, paper_error
from problems import smooth, uniform_walls
from study import METHODS, Study, Table, main

PAPER_STEP = 3.125e-4
# N, the steps, and the end.
IN_TIME = {
    "tiny": (12, (0.5, 0.25), 2),
    "standard": (32, (1, 0.5, 0.25, 0.125), 50),
    "paper": (64, (0.04, 0.02, 0.01, 0.005), 50),
}
# Each N, with the reference's last; the step that they share, or None for h²/10; and the end.
IN_SPACE = {
    "tiny": ((8, 16, 32), 1, 1),
    "standard": ((16, 32, 64, 128), 5, 50),
    "paper": ((8, 16, 32, 64), None, 50),
}


def in_time(study: Study, method: str) -> dict[float, dict]:
    n, steps, end = IN_TIME[study.size]
    case = uniform_walls(method, n)
    if study.size == "paper":
        reference = study.march(f"first-{n}", case, PAPER_STEP, end)
    else:
        keys = {"time.scheme": "adaptive", "time.tolerance": 1e-4, "time.end": end}
        reference = study.run("first-reference", case, keys).state
    states = {step: study.march(f"first-{n}", case, step, end) for step in steps}
    return {step: paper_error(state, reference, method, n) for step, state in states.items()}


def in_space(study: Study, method: str, is_smooth: bool = False) -> dict[float, dict]:
    (*coarse, finest), step, end = IN_SPACE[study.size]

    def solve(n: int, step: float):
        if is_smooth:
            return study.march(f"smooth-{n}", smooth(method, n), 1, min(end, 10))
        return study.march(f"first-{n}", uniform_walls(method, n), step, end)

    reference = solve(finest, step or PAPER_STEP)
    return {n: paper_error(solve(n, step or 1 / n**2), reference, method, n) for n in coarse}


def accuracy(study: Study) -> Table:
    """The error ε against the step and against the mesh. The order is that of √ε."""
    figure, (axes,) = graphs(1, 3)
    table = []
    for method in study.methods:
        series = (
            ("time, first problem", "δt", 1, in_time(study, method)),
            ("space, first problem", "N", -2, in_space(study, method)),
            ("space, smooth problem", "N", -2, in_space(study, method, is_smooth=True)),
        )
        for ax, (name, variable, power, errors) in zip(axes, series, strict=True):
            x, epsilon = list(errors), [error["epsilon"] for error in errors.values()]
            slopes = orders(x if power > 0 else [1 / n for n in x], [e**0.5 for e in epsilon])
            table += [
                {"method": method, "series": name, "step_or_n": at, **errors[at], "order": slope}
                for at, slope in zip(x, slopes, strict=True)
            ]
            ax.loglog(x, epsilon, "o-", label=METHODS[method])
            if method == study.methods[-1]:
                guide(ax, x, epsilon[0], 2 * power, "ε ∝ δt²" if power > 0 else "ε ∝ h⁴")
            label(ax, name.capitalize(), variable, "ε")
    study.save("accuracy", figure)
    return study.write("accuracy", table)


if __name__ == "__main__":
    main(accuracy)
