"""What Firedrake is built from: system packages, pinned versions and build options."""

from __future__ import annotations

import hashlib
import os
import sysconfig
from dataclasses import dataclass, field

APT_PACKAGES = (
    "build-essential",
    "gfortran",
    "libopenmpi-dev",
    "openmpi-bin",
    "libopenblas-dev",
    "libhdf5-openmpi-dev",
    "libmumps-dev",
    "libmumps-ptscotch-dev",
    "libptscotch-dev",
    "libscalapack-openmpi-dev",
    "libmetis-dev",
    "libsuitesparse-dev",
    "libhwloc-dev",
    "zlib1g-dev",
    "ninja-build",
    "pkg-config",
    # Gmsh's wheel links against these even when it opens no window.
    "libglu1-mesa",
    "libgl1",
    "libxcursor1",
    "libxinerama1",
    "libxft2",
)

# What the compiled wheels link against. The name of rtree's library holds a hash.
_LINKED = ("numpy==2.4.6", "mpi4py==4.1.2", "rtree==1.4.1", "firedrake-rtree==2026.3.0")

# The setuptools of a new environment is too old for h5py, and PETSc needs patchelf.
BUILD_TOOLS = (
    *_LINKED,
    "cmake==4.5.1",
    "Cython==3.3.2",
    "ninja==1.13.2",
    "patchelf==0.19.3.0",
    "petsctools==2026.1",
    "pkgconfig==1.6.0",
    "pybind11==3.1.0",
    "scikit-build-core==1.2.1",
    "setuptools==84.2.1",
    "wheel==0.48.0",
)

# Firedrake's dependencies that turn forms into code. It leaves most of their versions open.
_FORM_COMPILERS = (
    "cgen==2025.1",
    "codepy==2025.1",
    "fenics-ufl==2026.2.0",
    "firedrake-fiat==2026.10.0",
    "genpy==2022.1",
    "islpy==2026.1",
    "loopy==2025.2",
    "pyadjoint-ad==2026.10.0",
    "pymbolic==2025.1",
    "pytools==2026.1.1",
    "recursivenodes==0.2.0",
    "symengine==0.16.0",
    "sympy==1.14.0",
)


@dataclass(frozen=True)
class Wheel:
    """A package that is compiled here, after the wheels it `needs` are installed."""

    name: str
    version: str
    minutes: float
    needs: tuple[str, ...] = ()
    environment: dict[str, str] = field(default_factory=dict)

    @property
    def pin(self) -> str:
        return f"{self.name}=={self.version}"


def _petsc_options() -> str:
    hdf5 = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/hdf5/openmpi"
    suitesparse = "spqr umfpack klu cholmod btf ccolamd colamd camd amd suitesparseconfig"
    return " ".join(
        [
            "--with-fortran-bindings=0 --with-x=0 --with-strict-petscerrorcode",
            f"--with-make-np={os.cpu_count() or 1}",
            "--COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2",
            "--with-blaslapack-lib=-lopenblas --with-zlib=1",
            "--with-hdf5-include=/usr/include/hdf5/openmpi",
            f"--with-hdf5-lib=[{hdf5}/libhdf5_hl.so,{hdf5}/libhdf5.so]",
            "--with-scalapack-lib=-lscalapack-openmpi --with-mumps=1 --with-metis=1",
            "--with-ptscotch-include=/usr/include/scotch",
            "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]",
            "--with-suitesparse-include=/usr/include/suitesparse",
            f"--with-suitesparse-lib=[{','.join(f'lib{n}.so' for n in suitesparse.split())}]",
        ]
    )


# Cython's output is glue, and compiles three times quicker at -O1.
_GLUE = {"CFLAGS": "-O1 -g0"}

WHEELS = (
    Wheel("petsc", "3.26.0", 8.5, environment={"PETSC_CONFIGURE_OPTIONS": _petsc_options()}),
    Wheel(
        "h5py",
        "3.16.0",
        1.5,
        environment={"CC": "mpicc", "HDF5_MPI": "ON", "HDF5_PKGCONFIG_NAME": "hdf5-openmpi"}
        | _GLUE,
    ),
    Wheel("libsupermesh", "2026.3", 0.5),
    Wheel("petsc4py", "3.26.0", 2, ("petsc",), _GLUE),
    Wheel("slepc", "3.26.0", 1.5, ("petsc",), _GLUE),
    Wheel(
        "firedrake",
        "2026.10.0",
        2.5,
        ("petsc4py", "h5py", "libsupermesh"),
        {"CC": "mpicc", "CXX": "mpicxx"},
    ),
    Wheel("slepc4py", "3.26.0", 1, ("slepc", "petsc4py"), _GLUE),
)

# With all that is installed by then named again, pip has no reason to replace any of it.
RUNTIME = (*(wheel.pin for wheel in WHEELS), *_LINKED, *_FORM_COMPILERS)


def fingerprint() -> str:
    """Names the interpreter and the pins, so that cached wheels serve only where they fit."""
    pins = " ".join(wheel.pin for wheel in WHEELS)
    return f"{sysconfig.get_config_var('SOABI')}-{hashlib.sha256(pins.encode()).hexdigest()[:8]}"
