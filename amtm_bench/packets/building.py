"""Compiles our program against one ns-3, once, and keeps every other away from it."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from amtm_bench.packets.finding import Installation, listed
from amtm_gym import AMTMError
from amtm_gym.base.storage import atomic_path, cache_dir, digest

_SOURCES = Path(__file__).parent / "program"
_FLAGS = ["-std=c++20", "-O2"]


def clean_environment() -> dict[str, str]:
    """All the variables that the program gets. ns-3 would obey `NS_LOG`, `NS_ATTRIBUTE_DEFAULT` and more.

    A cluster's compiler may need `LD_LIBRARY_PATH` for its runtime, so only folders with an ns-3 leave that.
    """
    folders = [str(folder) for folder in listed("LD_LIBRARY_PATH") if not any(folder.glob("libns3*"))]
    return {"LD_LIBRARY_PATH": os.pathsep.join(folders)}


def _linking(ns3: Installation) -> list[str]:
    """The files are named one by one, since the flags in ns-3's pkg-config files are often malformed."""
    flags = [str(file) for file in ns3.libraries]
    folder = ns3.libraries[0].parent
    if not str(folder).startswith("/usr/lib"):  # which, put first, would hide a newer compiler's runtime
        flags += ["-Xlinker", "-rpath", "-Xlinker", str(folder)]
    if sys.platform == "linux":  # so that the path also holds for what those libraries load
        flags.append("-Wl,--disable-new-dtags")
    return flags


def compiled(ns3: Installation, tell: Callable[[str], None] = lambda _: None) -> Path:
    """The executable in the cache. If it is not there, `tell` is given a line and it is compiled.

    Its name has a hash of the installation, of its libraries' times and of our source.
    """
    times = [file.stat().st_mtime_ns for file in ns3.libraries]
    sources = [file.read_bytes() for file in sorted(_SOURCES.iterdir())]
    program = cache_dir().absolute() / "packets" / f"replay-{digest(ns3, _FLAGS, times, *sources)}"
    if os.access(program, os.X_OK):
        return program
    described = f"ns-3 {ns3.version} in {ns3.libraries[0].parent}"
    tell(f"Compiling for {described}, once.")
    with atomic_path(program) as scratch, tempfile.TemporaryDirectory() as include:
        # Through a link, since a compiler ignores -I for a system folder and might meet other headers first.
        Path(include, "ns3").symlink_to(ns3.headers)
        arguments = [*_FLAGS, "-I", include, str(_SOURCES / "replay.cc"), "-o", str(scratch), *_linking(ns3)]
        done = subprocess.run(
            [*ns3.compiler, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            env=os.environ | clean_environment(),
        )
        if done.returncode:
            complaint = re.search(r".*(error|undefined|cannot).*", done.stderr)
            raise AMTMError(
                f"the packet program does not compile against {described}; it is tested on 3.37 and 3.44, "
                f"and AMTM_NS3 chooses another: {complaint[0] if complaint else done.stderr[-300:]}"
            )
    return program
