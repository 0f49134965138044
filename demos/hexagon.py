import numpy as np
from command_line import main, shortened

import fesmectic as fs


def hexagon(out, tiny=False):
    """A hexagon whose sides each carry three layers, which spread inwards from a nematic."""
    side = 3 * fs.layer(fs.Model())["period"]
    corners = np.radians([0, 60, 120, 180, 240, 300])
    case = fs.Case(
        domain=fs.Polygon(vertices=side * np.column_stack([np.cos(corners), np.sin(corners)])),
        walls={"all": fs.Smectic()},
        start=fs.Start(angle=0),
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(hexagon)
