"""An agent's files, carried by content to workers that may lack them."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from amtm_gym.base.storage import digest


class AgentFiles:
    """The content of some files under one folder, as it was when they were read.

    Args:
        root: The folder that the files' names are kept relative to.
        paths: Files at any depth below `root`.
    """

    def __init__(self, root: Path, paths: Iterable[Path]) -> None:
        self.root = root
        self.files = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(set(paths))}
        self.digest = digest(*(part for item in self.files.items() for part in item))

    def _is_in_place(self) -> bool:
        try:
            return all((self.root / name).read_bytes() == data for name, data in self.files.items())
        except OSError:
            return False

    def locate(self) -> Path:
        """The original folder if this machine has it unchanged, or else a temporary copy."""
        if self._is_in_place():
            return self.root
        folder = Path(tempfile.mkdtemp(prefix="amtm-agent-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return folder
