"""Finds an ns-3 on this machine: PyPI's, Homebrew's, the system's or a build from source."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from amtm_gym import AMTMError

_OLDEST = 37  # of the 3.x releases
_MODULES = ("core", "network", "internet", "point-to-point", "traffic-control")
_PROFILES = ("-optimized", "", "-minsizerel", "-relwithdebinfo", "-default", "-debug")  # fastest first
_PREFIXES = ("/opt/homebrew", "/home/linuxbrew/.linuxbrew", "/usr/local")
_INSTALL = (
    "on Debian 12, Ubuntu 24.04 or later: sudo apt-get install libns3-dev g++; without root: "
    "pip install --no-deps ns3; for a build of your own, set AMTM_NS3 to its folder"
)


class Installation(NamedTuple):
    """One ns-3 with a `version` such as "3.46.1" or "3-dev". `headers` is the folder named ns3."""

    compiler: tuple[str, ...]
    version: str
    headers: Path
    libraries: tuple[Path, ...]


def listed(variable: str) -> list[Path]:
    """The folders in an environment variable such as `LIBRARY_PATH`."""
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _under(prefix: Path) -> list[Path]:
    """Where an installation or a source tree may keep its libraries."""
    return [prefix, *(prefix / name for name in ("lib", "lib64", "build/lib")), *prefix.glob("lib/*-linux-*")]


def _usual_folders(searched: str) -> Iterator[Path]:
    """In order of preference. `searched` is the compiler's answer to `-print-search-dirs`."""
    yield from listed("LIBRARY_PATH")
    with suppress(metadata.PackageNotFoundError):
        yield from _under(Path(str(metadata.distribution("ns3").locate_file("ns3"))))
    for prefix in (*listed("HOMEBREW_PREFIX"), *map(Path, _PREFIXES)):
        yield from _under(prefix)
    for folders in re.findall(r"^libraries: =(.*)", searched, re.MULTILINE):
        yield from map(Path, folders.split(os.pathsep))


def _version(core: Path) -> str:
    """From the library's real name, since few builds have a header that tells it."""
    release, _, rest = core.name.removeprefix("libns").partition("-core")
    return release + rest.partition(".so")[2] if release == "3" else release


def _builds(folder: Path) -> dict[str, tuple[Path, ...]]:
    """The real files of `_MODULES` for each version in a folder, in its fastest profile."""
    builds: dict[str, tuple[Path, ...]] = {}
    for profile in _PROFILES:
        for suffix in ("so", "dylib"):
            for core in folder.glob(f"libns3*-core{profile}.{suffix}"):
                files = [core.with_name(core.name.replace("-core", f"-{name}")) for name in _MODULES]
                if all(file.is_file() for file in files):
                    builds.setdefault(_version(core.resolve()), tuple(file.resolve() for file in files))
    return builds


def _installation(compiler: tuple[str, ...], builds: dict[str, tuple[Path, ...]]) -> Installation:
    version, libraries = next(iter(builds.items()))
    folder = libraries[0].parent
    if len(builds) > 1:
        raise AMTMError(f"{folder} has {' and '.join(sorted(builds))}, and the headers can fit only one")
    if (minor := re.match(r"3\.(\d+)", version)) and int(minor[1]) < _OLDEST:
        raise AMTMError(f"{folder} has {version}, which is too old")
    for include in (folder.parent / "include", folder.parent.parent / "include", *listed("CPATH")):
        if (include / "ns3" / "simulator.h").is_file():
            return Installation(compiler, version, (include / "ns3").resolve(), libraries)
    raise AMTMError(f"{folder} has {version}, but no include/ns3 is beside it")


def find_ns3() -> Installation:
    """The ns-3 in `AMTM_NS3`, or else the first that is fit for use. The compiler is `CXX`, or else g++."""
    compiler = tuple(shlex.split(os.environ.get("CXX", ""))) or ("g++",)
    try:
        searched = subprocess.run(
            [*compiler, "-print-search-dirs"], capture_output=True, env=os.environ | {"LC_ALL": "C"}
        )
    except OSError:
        raise AMTMError(
            f"packets need ns-3 and a C++ compiler, and {compiler[0]} is missing; {_INSTALL}"
        ) from None
    named = os.environ.get("AMTM_NS3")
    folders = _under(Path(named).expanduser()) if named else _usual_folders(os.fsdecode(searched.stdout))
    faults = []
    for builds in filter(None, map(_builds, folders)):
        try:
            return _installation(compiler, builds)
        except AMTMError as fault:
            faults.append(str(fault))
    place = f"AMTM_NS3={named} has no" if named else "no usual folder has"
    cause = faults[0] if faults else f"{place} shared libraries of its modules {', '.join(_MODULES)}"
    raise AMTMError(f"packets need ns-3 3.{_OLDEST} or later: {cause}; {_INSTALL}")
