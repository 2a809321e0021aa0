"""Where the modules of earlier releases are now. Programs, pickles and `EnvSpec`s name the old paths."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "amtm_gym.calibration": "amtm_gym.world.calibration",
    "amtm_gym.catalog": "amtm_gym.settings.catalog",
    "amtm_gym.classes": "amtm_gym.settings.classes",
    "amtm_gym.disturbances": "amtm_gym.settings.disturbances",
    "amtm_gym.env": "amtm_gym.envs.single",
    "amtm_gym.episode": "amtm_gym.simulation.episode",
    "amtm_gym.errors": "amtm_gym.base.errors",
    "amtm_gym.files.demandlist": "amtm_gym.files.demands.demandlist",
    "amtm_gym.files.edgelist": "amtm_gym.files.networks.edgelist",
    "amtm_gym.files.gml": "amtm_gym.files.networks.gml",
    "amtm_gym.files.graphml": "amtm_gym.files.networks.graphml",
    "amtm_gym.files.grid": "amtm_gym.files.tables.grid",
    "amtm_gym.files.headings": "amtm_gym.files.tables.headings",
    "amtm_gym.files.links": "amtm_gym.files.networks.links",
    "amtm_gym.files.markup": "amtm_gym.files.tables.markup",
    "amtm_gym.files.matching": "amtm_gym.files.demands.matching",
    "amtm_gym.files.matrix": "amtm_gym.files.demands.matrix",
    "amtm_gym.files.nodelink": "amtm_gym.files.networks.nodelink",
    "amtm_gym.files.nodes": "amtm_gym.files.networks.nodes",
    "amtm_gym.files.numbers": "amtm_gym.files.tables.numbers",
    "amtm_gym.files.pairs": "amtm_gym.files.tables.pairs",
    "amtm_gym.files.repetita": "amtm_gym.files.networks.repetita",
    "amtm_gym.files.resolve": "amtm_gym.files.networks.resolve",
    "amtm_gym.files.series": "amtm_gym.files.demands.series",
    "amtm_gym.files.sndlib": "amtm_gym.files.networks.sndlib",
    "amtm_gym.files.table": "amtm_gym.files.tables.table",
    "amtm_gym.files.text": "amtm_gym.files.tables.text",
    "amtm_gym.files.trace": "amtm_gym.files.traces.trace",
    "amtm_gym.files.volumes": "amtm_gym.files.demands.volumes",
    "amtm_gym.layout": "amtm_gym.simulation.layout",
    "amtm_gym.limits": "amtm_gym.base.limits",
    "amtm_gym.network": "amtm_gym.world.network",
    "amtm_gym.pairs": "amtm_gym.world.pairs",
    "amtm_gym.paths": "amtm_gym.world.paths",
    "amtm_gym.periodic": "amtm_gym.envs.periodic",
    "amtm_gym.routes": "amtm_gym.world.routes",
    "amtm_gym.scenario": "amtm_gym.settings.scenario",
    "amtm_gym.scenario_files": "amtm_gym.world.scenario_files",
    "amtm_gym.simulator": "amtm_gym.simulation.simulator",
    "amtm_gym.storage": "amtm_gym.base.storage",
    "amtm_gym.topology": "amtm_gym.base.topology",
    "amtm_gym.traffic": "amtm_gym.simulation.traffic",
    "amtm_gym.utility": "amtm_gym.settings.utility",
    "amtm_gym.vector": "amtm_gym.envs.vector",
    "amtm_bench.evaluation": "amtm_bench.ranking.evaluation",
    "amtm_bench.merging": "amtm_bench.results.merging",
    "amtm_bench.statistics": "amtm_bench.results.statistics",
}


class _MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very module that took its place."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def moved_attributes(package: str) -> Callable[[str], ModuleType]:
    """The `__getattr__` with which `package` still has its moved modules as attributes.

    Raises:
        AttributeError: From the returned function, for a name that is no moved module.
    """

    def attribute(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return attribute


sys.meta_path.insert(0, _MovedModules())  # first, so that a file left over from an old install cannot win
