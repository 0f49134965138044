"""Every experiment of Xu and Yao, arXiv:2606.00659. docs/paper.md discusses the results."""

import time

from accuracy import accuracy
from convergence import convergence
from eight_layers import eight_layers
from four_layers import four_layers
from schemes import schemes
from study import Study, main
from tangential import tangential

EXPERIMENTS = (schemes, accuracy, tangential, four_layers, eight_layers, convergence)


def run_all(study: Study) -> None:
    """The paper's five experiments, and the convergence study of the two methods."""
    table = []
    for experiment in EXPERIMENTS:
        start = time.process_time()
        experiment(study)
        table.append({"script": experiment.__name__, "cpu_seconds": time.process_time() - start})
    study.write("cpu-time", table)


if __name__ == "__main__":
    main(run_all)
