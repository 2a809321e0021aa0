"""Finds ns-3, and compiles our program against it, once."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from amtm_gym import AMTMError
from amtm_gym.base.storage import atomic_path, cache_dir, digest

_SOURCES = Path(__file__).parent / "program"
# Named one by one, since the flags in Debian's pkg-config files are malformed.
_LIBRARIES = [f"ns3-{name}" for name in ("core", "network", "internet", "point-to-point", "traffic-control")]
_FLAGS = ["-std=c++20", "-O2"]
_INSTALL = "on Debian or Ubuntu: sudo apt-get install libns3-dev g++"


class Installation(NamedTuple):
    """ns-3 on this machine: the compiler command that finds it, and a version such as "3.37".

    `key` is a hash of its libraries' names and times, and of our source.
    """

    compiler: tuple[str, ...]
    version: str
    key: str


def _output(command: list[str], given: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=given, capture_output=True, text=True, errors="replace")


def find_ns3() -> Installation:
    """Ask the compiler, which is `CXX` or else g++, for ns-3's headers and libraries."""
    compiler = shlex.split(os.environ.get("CXX", "")) or ["g++"]
    try:
        macros = _output([*compiler, "-E", "-dM", "-xc++", "-"], "#include <ns3/version-defines.h>\n").stdout
    except OSError:
        raise AMTMError(
            f"packets need ns-3 and a C++ compiler, and {compiler[0]} is missing; {_INSTALL}"
        ) from None
    minor = re.search(r"NS3_VERSION_MINOR (\d+)", macros)
    files = [
        Path(_output([*compiler, f"-print-file-name=lib{name}.so"]).stdout.strip()) for name in _LIBRARIES
    ]
    if minor is None or not all(file.is_file() for file in files):
        raise AMTMError(f"packets need ns-3, which {compiler[0]} does not find; {_INSTALL}")
    libraries = [(str(file.resolve()), file.stat().st_mtime_ns) for file in files]
    sources = [file.read_bytes() for file in sorted(_SOURCES.iterdir())]
    return Installation(tuple(compiler), f"3.{minor[1]}", digest(compiler, _FLAGS, libraries, *sources))


def compiled(ns3: Installation, tell: Callable[[str], None] = lambda _: None) -> Path:
    """The executable in the cache. If it is not there, `tell` is given a line and it is compiled."""
    program = cache_dir().absolute() / "packets" / f"replay-{ns3.key}"
    if os.access(program, os.X_OK):
        return program
    tell(f"Compiling for ns-3 {ns3.version}, once.")
    with atomic_path(program) as scratch:
        libraries = [f"-l{name}" for name in _LIBRARIES]
        done = _output([*ns3.compiler, *_FLAGS, str(_SOURCES / "replay.cc"), "-o", str(scratch), *libraries])
        if done.returncode:
            complaint = re.search(r".*(error|undefined|cannot).*", done.stderr)
            raise AMTMError(
                f"the packet program does not compile against ns-3 {ns3.version}; it is tested on 3.37: "
                f"{complaint[0] if complaint else done.stderr[-300:]}"
            )
    return program
