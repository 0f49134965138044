"""Experiment 5: smectic walls with L = 8d, from two starts, and a perturbation of the higher."""

from figures import graphs, label, sheet, verdict
from measures import describe_steady, junctions, snapshots
from problems import smectic_walls
from study import Study, Table, main

import fesmectic as fs

# The side in layers; N; and a factor on the paper's times.
SIZES = {"tiny": (2, 16, 0.1), "standard": (8, 96, 1), "paper": (8, 192, 1)}
FOLLOWED = 400
PERTURBATION = {"start.perturbation": 0.05, "start.seed": 1}


def eight_layers(study: Study) -> Table:
    """Snapshots, steady states and their grain boundaries, and the higher state's return."""
    layers, n, pace = SIZES[study.size]
    starts = {
        "halves": (f"45 if x < {layers / 2} * d else 135", (20, 40, 70, 120, 160)),
        "135": (135, (10, 30, 60, 100, 150)),
    }
    figure, (axes,) = graphs(1, len(study.methods), width=4.2)
    table, boundaries, steady, evolution = [], [], {}, {start: {} for start in starts}
    for method, ax in zip(study.methods, axes, strict=True):
        results = {}
        for start, (angle, times) in starts.items():
            times = [pace * time for time in times]
            case = smectic_walls(method, n, layers, angle)
            results[start] = result = study.settle(f"8d-{start}", case, [*times, pace * FOLLOWED])
            evolution[start][method] = snapshots(result, times)
            followed = result.history["time"] <= times[-1]
            ax.plot(*(result.history[key][followed] for key in ("time", "energy")), label=start)
            row = {"method": method, "start": start}
            table.append(row | describe_steady(result))
            table[-1]["energy_at_last_snapshot"] = evolution[start][method][-1][1].energy
            boundaries += [row | junction for junction in junctions(result.state)]
        label(ax, f"{method}: energy from each start", "time", "energy")

        higher = max(results.values(), key=lambda result: result.state.energy)
        case = fs.with_keys(higher.case, {"start.from": higher.folder.resolve()} | PERTURBATION)
        results["perturbed"] = back = study.settle("8d-perturbed", case, [pace * 20])
        table.append({"method": method, "start": "perturbed"} | describe_steady(back))
        table[-1]["distance_before"] = fs.compare(next(back.states()), higher)["c"]
        table[-1]["distance_after"] = fs.compare(back, higher)["c"]
        steady[method] = [(f"{start}, {verdict(r)}", r.state) for start, r in results.items()]

    for start, rows in evolution.items():
        study.save(f"eight-layers-{start}", sheet(rows))
    study.save("eight-layers-energy", figure)
    study.save("eight-layers-steady", sheet(steady))
    study.write("eight-layers-boundaries", boundaries)
    return study.write("eight-layers", table)


if __name__ == "__main__":
    main(eight_layers)
