"""Runs smoke.py at the lowest versions that pyproject.toml declares, and on the newest Python of this machine."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# A pre-release has few wheels, and without headers or pip nothing can be built.
VERSION_IF_USABLE = """
import ensurepip, os, sys, sysconfig
if sys.version_info.releaselevel == "final" and os.path.exists(sysconfig.get_path("include") + "/Python.h"):
    print(*sys.version_info[:3], sep=".")
"""


def lowest(requirement: str) -> str:
    if not (found := re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)", requirement)):
        sys.exit(f"pyproject.toml: expected NAME>=VERSION, not {requirement}")
    return f"{found[1]}=={found[2]}"


def as_numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


def supported_pythons() -> list[tuple[tuple[int, ...], Path]]:
    """Oldest first. pyenv and uv keep theirs off the PATH."""
    folders = [Path(sys.executable).parent, *map(Path, os.get_exec_path())]
    folders += Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/*/bin")
    folders += Path.home().glob(".local/share/uv/python/*/bin")
    paths = {path.resolve() for folder in folders for path in folder.glob("python3*")}
    found = []
    for path in paths:
        if re.fullmatch(r"python3(\.\d+)?", path.name) and os.access(path, os.X_OK):
            version = as_numbers(subprocess.run([path, "-c", VERSION_IF_USABLE], capture_output=True, text=True).stdout)
            if version >= as_numbers(SETTINGS["project"]["requires-python"]):
                found.append((version, path))
    return sorted(found)


def copy_sources(destination: Path) -> None:
    """A build in the checkout would pick up what earlier builds left there."""
    for name in {"pyproject.toml", "README.md", "LICENSE", *SETTINGS["tool"]["setuptools"]["package-dir"].values()}:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, destination / name)
        else:
            shutil.copy(ROOT / name, destination / name)


def passes(title: str, python: tuple[tuple[int, ...], Path], installs: list[list[str]]) -> bool:
    title += f", on Python {'.'.join(map(str, python[0]))}"
    with tempfile.TemporaryDirectory() as scratch:
        (source := Path(scratch, "source")).mkdir()
        copy_sources(source)
        inside = f"{scratch}/venv/bin/python"
        install = [inside, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary", ":all:"]
        environment = os.environ | {"KAMPEN_CACHE_DIR": f"{scratch}/cache", "MPLCONFIGDIR": f"{scratch}/matplotlib"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process would compile SymPy again
        for command in (
            [str(python[1]), "-m", "venv", "venv"],
            *([*install, *arguments] for arguments in installs),
            [inside, str(ROOT / ".ci" / "smoke.py")],
        ):
            done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
            if done.returncode:
                print(f"{done.stdout}{done.stderr}FAILS with {title}")
                return False
    print(f"works with {title}")
    return True


def main() -> None:
    pythons, project = supported_pythons(), SETTINGS["project"]
    if not pythons:
        sys.exit(f"found no Python {project['requires-python']} with its headers and venv")
    requirements = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    at_lowest = [
        list(map(lowest, SETTINGS["build-system"]["requires"])),
        ["--no-build-isolation", "./source[dask]", *map(lowest, requirements)],
    ]
    with ThreadPoolExecutor() as pool:
        runs = [
            # Old releases have wheels only for old Pythons.
            pool.submit(passes, "the lowest declared versions", pythons[0], at_lowest),
            pool.submit(passes, "the latest versions", pythons[-1], [["./source[dask]"]]),
        ]
    sys.exit(0 if all(run.result() for run in runs) else 1)


if __name__ == "__main__":
    main()
