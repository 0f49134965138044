"""Experiment 5: smectic walls with L = 8d, from two starts, and each state perturbed."""

from figures import energy_curve, graphs, label, sheet, verdict
from measures import describe_steady, junctions, snapshots
from problems import smectic_walls
from study import Study, Table, main

import fesmectic as fs

# The side in layers; N; and a factor on the times.
SIZES = {"tiny": (2, 16, 0.1), "standard": (8, 80, 1), "paper": (8, 192, 1)}
FOLLOWED = 400  # At the paper's last snapshot, the layers have hardly begun to grow.


def perturbed(study: Study, name: str, result: fs.Result, time: float) -> dict[str, float]:
    """The relative distance in c from a steady state, when perturbed and when steady again."""
    keys = {"start.from": result.folder.resolve(), "start.perturbation": 0.05, "start.seed": 1}
    back = study.settle(name, fs.with_keys(result.case, keys), [time])
    return {
        "distance_perturbed": fs.compare(next(back.states()), result)["c"],
        "distance_settled": fs.compare(back, result)["c"],
    }


def eight_layers(study: Study) -> Table:
    """Snapshots, steady states and their grain boundaries, and the return after a perturbation."""
    layers, n, pace = SIZES[study.size]
    starts = {
        "halves": (f"45 if x < {layers / 2} * d else 135", (20, 40, 70, 120, 160)),
        "135": (135, (10, 30, 60, 100, 150)),
    }
    energies, axes = graphs(1, 2, width=4.2)
    table, boundaries, steady = [], [], {method: [] for method in study.methods}
    for (start, (angle, times)), ax in zip(starts.items(), axes[0], strict=True):
        times, evolution = [pace * time for time in (*times, FOLLOWED)], {}
        for method in study.methods:
            result = study.settle(f"8d-{start}", smectic_walls(method, n, layers, angle), times)
            evolution[method] = snapshots(result, times)
            steady[method].append((f"start {start}, {verdict(result)}", result.state))
            energy_curve(ax, result, times[0] / 2, times[-1], method)
            row = {"method": method, "start": start}
            boundaries += [row | junction for junction in junctions(result.state)]
            row |= {"energy_followed": evolution[method][-1][1].energy} | describe_steady(result)
            table.append(row | perturbed(study, f"8d-{start}-perturbed", result, pace * 20))
        label(ax, f"Start {start}", "time", "energy")
        study.save(f"eight-layers-{start}", sheet(evolution))
    study.save("eight-layers-energy", energies)
    study.save("eight-layers-steady", sheet(steady))
    study.write("eight-layers-boundaries", boundaries)
    return study.write("eight-layers", table)


if __name__ == "__main__":
    main(eight_layers)
