from command_line import main, shortened

import fesmectic as fs


def ellipse_mpi(out, tiny=False):
    """An ellipse, shared among ranks: mpiexec -n 2 python demos/ellipse_mpi.py"""
    # Nothing here is special to MPI. Every rank makes the same case and gets the same result.
    case = fs.Case(
        domain=fs.Ellipse(semi_axes=("3.5d", "2d")),
        space=fs.Space(degree=6),
        walls={"outer": fs.Tangential()},
        start=fs.Start(layers=0),
        time=fs.Time(end="steady", saddle="leave"),
    )
    # Coarser cells could not hold this start's troughs.
    return fs.run(shortened(case, "0.5d") if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(ellipse_mpi)
