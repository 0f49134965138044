from command_line import main
from ellipse_mpi import ellipse_mpi

import fesmectic as fs


def refinement(out, tiny=False):
    """The ellipse, and the ellipse again from the same start with every cell halved."""
    coarse = ellipse_mpi(out / "coarse", tiny)
    fine = fs.run(fs.with_keys(coarse.case, {"space.refine": 1}), out / "fine", overwrite=True)
    for result in (coarse, fine):
        print("{unknowns} unknowns: energy {energy:.8g}".format(**result.summary))
    difference = fs.compare(coarse, fine, picture=out / "difference.png")
    print("Relative differences: c {c:.2g}, Q {q:.2g}, energy {energy:.2g}".format(**difference))
    return fine


if __name__ == "__main__":
    main(refinement)
