from command_line import main, shortened

import fesmectic as fs


def annulus(out, tiny=False):
    """An annulus whose inner wall holds the rods across it, and whose outer wall is free."""
    case = fs.Case(
        domain=fs.Annulus(inner_radius=1.3, outer_radius=3.95),
        walls={"inner": fs.Normal(), "outer": fs.Free()},
        start=fs.Start(angle="degrees(atan2(y, x))"),
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(annulus)
