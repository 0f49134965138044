from command_line import MESHES, main, shortened

import fesmectic as fs


def outline(out, tiny=False):
    """The dark part of a picture, with the rods along its outline and a free hole."""
    case = fs.Case(
        domain=fs.Image(file=MESHES / "outline.png", width=10),
        walls={"outer": fs.Tangential(), "hole1": fs.Free()},
        start=fs.Start(layers=60),
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(outline)
