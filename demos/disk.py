from command_line import main, shortened

import fesmectic as fs


def disk(out, tiny=False):
    """A disk, six layers across, whose wall holds the rods along it."""
    case = fs.Case(
        domain=fs.Disk(radius="3d"),
        walls={"outer": fs.Tangential()},
        start=fs.Start(layers=0),
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(disk)
