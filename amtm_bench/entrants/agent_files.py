"""An agent's files, carried by content to workers that may lack them."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from amtm_gym.base.storage import digest


class AgentFiles:
    """The content of some files below `root`, by relative name, as it was when they were read."""

    def __init__(self, root: Path, paths: Iterable[Path]) -> None:
        self.root = root
        self.files = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(set(paths))}
        self.digest = digest(*(part for item in self.files.items() for part in item))
        self._copy: Path | None = None

    def _is_in(self, folder: Path, suffix: str) -> bool:
        checked = (name for name in self.files if name.endswith(suffix))
        try:
            return all((folder / name).read_bytes() == self.files[name] for name in checked)
        except OSError:
            return False

    def locate(self, suffix: str = "") -> Path:
        """The original folder if its files with this suffix are here unchanged, or else a temporary copy."""
        for folder in filter(None, (self._copy, self.root)):
            if self._is_in(folder, suffix):
                return folder
        self._copy = folder = Path(tempfile.mkdtemp(prefix="amtm-agent-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return folder
