from command_line import MESHES, main, shortened

import fesmectic as fs


def l_shape(out, tiny=False):
    """A bent channel from a Gmsh file, with layers on its sides and its two ends free."""
    case = fs.Case(
        # The file's arms are 8 by 4, so they become 6 layers by 3.
        domain=fs.MeshFile(file=MESHES / "l-shape.msh", scale="0.75d"),
        walls={"outer": fs.Smectic(), "inner": fs.Smectic(), "ends": fs.Free()},
        start=fs.Start(angle="0 if x > y else 90"),
        time=fs.Time(end="steady", saddle="leave"),
    )
    return fs.run(shortened(case) if tiny else case, out, overwrite=True)


if __name__ == "__main__":
    main(l_shape)
