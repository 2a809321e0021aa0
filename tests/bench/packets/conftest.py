import os
from contextlib import ExitStack, closing

import pytest

from amtm_bench.packets.building import compiled
from amtm_bench.packets.envs import PacketEnv
from amtm_bench.packets.finding import find_ns3
from amtm_bench.packets.scaling import Setup
from amtm_gym import AMTMError
from amtm_gym.base.storage import cache_dir


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    """The ns-3 program, in a cache that the workers of one pytest run share."""
    try:
        ns3 = find_ns3()
    except AMTMError as error:
        pytest.skip(str(error))
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMTM_CACHE_DIR", str(folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder))
        return compiled(ns3)


@pytest.fixture
def ns3(program, own_folder):
    """Puts the program into this test's cache."""
    cache_dir().mkdir(exist_ok=True)
    (cache_dir() / "packets").symlink_to(program.parent)


@pytest.fixture
def on_packets(program):
    """Makes the packet twin of an environment."""
    with ExitStack() as stack:

        def make(fluid, sources="paced", scale=10):
            modes = {"action": fluid.layout.action, "observation": fluid.layout.observation}
            env = PacketEnv(fluid.world, program, Setup(sources, scale), **modes)
            return stack.enter_context(closing(env))

        yield make
