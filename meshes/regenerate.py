"""Mesh each .geo file in this folder, and draw outline.png."""

from pathlib import Path

import gmsh
import numpy as np
from PIL import Image

HERE = Path(__file__).parent


def save_mesh(source: Path) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.open(str(source))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(source.with_suffix(".msh")))
    gmsh.finalize()


def draw_outline(path: Path) -> None:
    """Three uneven lobes round an elliptical hole."""
    y, x = np.mgrid[1:-1:400j, -1:1:400j]
    angle = np.arctan2(y, x)
    lobes = np.hypot(x, y) < 0.76 + 0.16 * np.cos(3 * angle - 0.6) + 0.04 * np.sin(2 * angle)
    hole = np.hypot((x - 0.08) / 0.22, (y - 0.04) / 0.16) < 1
    Image.fromarray(~lobes | hole).save(path)


if __name__ == "__main__":
    for source in sorted(HERE.glob("*.geo")):
        save_mesh(source)
    draw_outline(HERE / "outline.png")
