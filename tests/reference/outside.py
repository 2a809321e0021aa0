"""Public files that may not be redistributed. `AMTM_TEST_FILES` names a folder with them in `networks`."""

import csv
import os
from pathlib import Path

NETWORKS = Path(os.environ.get("AMTM_TEST_FILES", ""), "networks").absolute()


def public_files():
    """The rows of that folder's table of right counts; none without the folder."""
    if "AMTM_TEST_FILES" not in os.environ or not NETWORKS.is_dir():
        return []
    return list(csv.DictReader((NETWORKS / "expected.tsv").read_text("utf-8").splitlines(), delimiter="\t"))
