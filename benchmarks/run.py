"""Times each pair in one run, checks that both sides agree, and prints the ratios."""

import argparse
import warnings

import factor
import large
import pairs
import scaling
from accuracy import accuracy
from barrier import barrier, disk_barriers
from conserved import conserved
from grid import grid
from phases import phases
from release import release
from search import search, throughput
from small_steps import small_steps
from troughs import troughs

import fesmectic as fs

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(pairs.smooth, pairs.smectic, pairs.term, pairs.reference, pairs.steady, pairs.adaptive),
        *(release, grid, troughs, accuracy, search, throughput, barrier, disk_barriers, phases),
        small_steps,
        conserved,
        *(scaling.ranks, scaling.whole, large.cores, large.layers, large.seeds),
        *(large.disk, large.limit),
        *(factor.factor, factor.steady_iterations),
        *(scaling.area, scaling.iterations, scaling.waiting),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(BENCHMARKS)} (default: all)")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {min(unknown)}")
    warnings.simplefilter("ignore", fs.FesmecticWarning)
    for name in names:
        BENCHMARKS[name]()
