from command_line import main, shortened
from ufl import as_vector, cos, dot, pi, sin

import fesmectic as fs


def field_energy(c, Q, x):
    """−χ h·Qh, which draws the rods to h, at 60° from the x axis. It may use c and x too."""
    h = as_vector([cos(pi / 3), sin(pi / 3)])
    return -0.4 * dot(h, Q * h)


def aligning_field(out, tiny=False):
    """A channel whose walls hold the rods along it, in a field that turns them away."""
    case = fs.Case(
        domain=fs.Rectangle(width=7.5, height=4.5),
        walls={"top": fs.Tangential(), "bottom": fs.Tangential(), "all": fs.Free()},
        start=fs.Start(angle=0),
        time=fs.Time(end="steady", saddle="leave"),
    )
    case = shortened(case) if tiny else case
    return fs.run(case, out, overwrite=True, extra_energy=field_energy)


if __name__ == "__main__":
    main(aligning_field)
