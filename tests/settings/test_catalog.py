"""The built-in networks are those that the registered IDs were defined on."""

import dataclasses

import gymnasium as gym
import pytest

from amtm_gym import AMTMError
from amtm_gym.files import load_topology
from amtm_gym.settings import catalog


def without_a_link(topology):
    columns = ("source", "target", "capacity", "km")
    return dataclasses.replace(topology, **{name: getattr(topology, name)[1:] for name in columns})


def longer(topology):
    return dataclasses.replace(topology, km=topology.km * 1.001)


def without_demands(topology):
    return dataclasses.replace(topology, demands=None)


@pytest.mark.parametrize(
    ("network", "change"),
    [("globalnet", without_a_link), ("tata", longer), ("abilene", without_demands), ("geant", longer)],
)
def test_other_data_in_topohub_is_refused_with_the_version_to_install(monkeypatch, network, change):
    monkeypatch.setattr(catalog, "load_topology", lambda name: change(load_topology(name)))
    with pytest.raises(AMTMError, match=r"pip install topohub==1\.5\.1"):
        gym.make("AMTM-Custom-v0", topology=network)
