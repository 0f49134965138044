"""Points an installed wheel at this environment. A cached one names the one that built it."""

from __future__ import annotations

import re
import subprocess
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from fesmectic.errors import SetupError

# Firedrake takes the compiler's paths for its kernels from these.
_CONFIGURATIONS = ("petsc.cfg", "slepc.cfg")

# An absolute path, up to its site-packages, in a list of run paths or after `NAME = `.
_ANY_SITE = re.compile(r"(?:^|(?<=:)|(?<== ))/[^:\n]*/(?:site|dist)-packages(?=/)")


def relocated(text: str, site: Path) -> str:
    """`text`, with each path into any environment's packages moved into `site`."""
    return _ANY_SITE.sub(lambda _: str(site), text)


def relocate(name: str, site: Path, environment: Mapping[str, str]) -> None:
    """Rewrite the run paths and the build configuration of the distribution `name`."""

    def patchelf(*arguments: str | Path) -> str:
        done = subprocess.run(
            ["patchelf", *arguments], capture_output=True, text=True, env=environment
        )
        if done.returncode != 0:
            raise SetupError(f"patchelf failed on {arguments[-1]}: {done.stderr.strip()}")
        return done.stdout.strip()

    for distribution in metadata.distributions(name=name, path=[str(site)]):
        for path in (site / file for file in distribution.files or ()):
            if path.name in _CONFIGURATIONS:
                path.write_text(relocated(path.read_text(), site))
            elif ".so" in path.suffixes and _is_elf(path):
                old = patchelf("--print-rpath", path)
                if (new := relocated(old, site)) != old:
                    patchelf("--set-rpath", new, path)


def _is_elf(path: Path) -> bool:
    """A wheel can hold no links, so some of its .so files are linker scripts."""
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"
