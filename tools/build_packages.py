"""Build the sdist, a manylinux wheel and a pure wheel: python tools/build_packages.py [folder]

It needs Linux, a C compiler and the extra `packages`. The folder is dist/ by default.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def run(module: str, *arguments: str | Path, **variables: str) -> None:
    # auditwheel looks for patchelf on the path, and the environment need not be active.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path} | variables
    subprocess.run([sys.executable, "-m", module, *arguments], check=True, env=environment)


def only(folder: Path, pattern: str) -> Path:
    found = list(folder.glob(pattern))
    if len(found) != 1:
        sys.exit(f"The build gave {len(found)} files like {pattern}, not one. See its log above.")
    return found[0]


def wheel_from(sdist: Path, folder: Path, is_pure: bool) -> Path:
    """Building from the sdist shows that it is complete, and keeps stray files out."""
    options = ("--no-deps", "--no-cache-dir", "--wheel-dir", folder)
    run("pip", "wheel", *options, sdist, BINSMODELS_PURE=str(int(is_pure)))
    return only(folder, "*-py3-none-any.whl" if is_pure else "*-abi3-linux_*.whl")


def build(scratch: Path) -> list[Path]:
    run("build", "--sdist", "--outdir", scratch, PROJECT)
    sdist = only(scratch, "*.tar.gz")
    run("auditwheel", "repair", "--wheel-dir", scratch, wheel_from(sdist, scratch / "plain", False))
    manylinux = only(scratch, "*manylinux*.whl")
    run("abi3audit", "--strict", manylinux)
    return [sdist, manylinux, wheel_from(sdist, scratch / "pure", True)]


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if sys.argv[1:] else PROJECT / "dist"
    destination.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        for package in build(Path(temporary)):
            print("Built", shutil.copy(package, destination))
