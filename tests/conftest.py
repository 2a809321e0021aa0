import logging
import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
logging.getLogger("amtm_gym.compiling").disabled = True  # it would land in whichever test runs first


@pytest.fixture(scope="session", autouse=True)
def scratch_cache(tmp_path_factory):
    """Keep the tests, and the processes they start, out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMTM_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
