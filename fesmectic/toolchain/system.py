"""The system packages that the build needs, installed with apt."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from fesmectic.errors import SetupError
from fesmectic.toolchain.recipe import APT_PACKAGES
from fesmectic.toolchain.steps import Steps, say


def _needed() -> list[str]:
    has_headers = (Path(sysconfig.get_path("include")) / "Python.h").exists()
    headers = [] if has_headers else [f"python3.{sys.version_info.minor}-dev"]
    return [*APT_PACKAGES, *headers]


def _is_installed(package: str) -> bool:
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}", package]
    return subprocess.run(query, capture_output=True, text=True).stdout.startswith("installed")


def install_system_packages(steps: Steps) -> None:
    """Install what is missing, or say what is needed where we may not."""
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        raise SetupError(
            "this system has no apt. The build needs the equivalents of these Debian packages: "
            f"{' '.join(_needed())}. Install Firedrake with MUMPS, SuiteSparse and SLEPc by its "
            "own instructions, then install fesmectic into that environment."
        )
    missing = [package for package in _needed() if not _is_installed(package)]
    if not missing:
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    say(f"These will be installed with apt: {' '.join(missing)}")
    # `sudo -v` asks for the password on the terminal, before output goes to the log.
    if sudo and not (shutil.which("sudo") and subprocess.run(["sudo", "-v"]).returncode == 0):
        raise SetupError(
            "system packages are missing, and sudo is not available. Ask an administrator to run: "
            f"apt-get install {' '.join(missing)}"
        )
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive"]
    # An interrupted install leaves packages half configured, and apt then refuses to go on.
    steps.run("dpkg-configure", [*apt, "dpkg", "--configure", "-a"])
    steps.run("apt-update", [*apt, "apt-get", "update"])
    steps.run(
        "apt-install", [*apt, "apt-get", "install", "-y", "--no-install-recommends", *missing]
    )
