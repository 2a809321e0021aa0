"""The networks that link-ppo trains on."""

from amtm_gym import SCENARIOS, World

_ZOO = ("Aarnet", "Agis", "Ans", "Bics", "BtNorthAmerica", "Goodnet", "Janetbackbone", "Sprint", "Xspedius")


def training_worlds(own: World) -> list[World]:
    """The user's world, the suite's networks (the small ones several times over) and nine from the Zoo."""
    suite = [World(SCENARIOS[f"AMTM-{name}-v0"]) for name in ("GlobalNet", "Abilene", "Geant")]
    large = World(SCENARIOS["AMTM-Large-v0"].replace(max_pairs=2000), quiet=True)
    any_rate = SCENARIOS["AMTM-GlobalNet-v0"].replace(arrival_rate=None)
    zoo = [World(any_rate.replace(topology=f"topozoo/{name}"), quiet=True) for name in _ZOO]
    return [own, *suite * 3, large, *zoo]
