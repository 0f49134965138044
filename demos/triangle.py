from math import sqrt

from command_line import main, shortened

import fesmectic as fs


def triangle(out, tiny=False):
    """An equilateral triangle, each of whose sides carries eight layers."""
    side = 8 * fs.layer(fs.Model())["period"]
    low, high = -side / sqrt(12), side / sqrt(3)
    case = fs.Case(
        domain=fs.Polygon(vertices=[(-side / 2, low), (side / 2, low), (0, high)]),
        walls={"all": fs.Smectic()},
        start=fs.Start(angle="135 - degrees(atan2(y, x)) / 2"),  # a −1/2 defect at the centre
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(triangle)
