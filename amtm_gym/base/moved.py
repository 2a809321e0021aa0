"""Where the modules of earlier releases are now. Programs, pickles and `EnvSpec`s name the old paths."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "amtm_gym.calibration": "amtm_gym.world.calibration",
    "amtm_gym.catalog": "amtm_gym.settings.catalog",
    "amtm_gym.classes": "amtm_gym.flows.classes",
    "amtm_gym.disturbances": "amtm_gym.mechanisms",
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
    "amtm_gym.layout": "amtm_gym.views.layout",
    "amtm_gym.limits": "amtm_gym.base.limits",
    "amtm_gym.network": "amtm_gym.world.network",
    "amtm_gym.pairs": "amtm_gym.world.pairs",
    "amtm_gym.paths": "amtm_gym.world.paths",
    "amtm_gym.periodic": "amtm_gym.envs.periodic",
    "amtm_gym.routes": "amtm_gym.world.routes",
    "amtm_gym.scenario": "amtm_gym.settings.scenario",
    "amtm_gym.scenario_files": "amtm_gym.world.scenario_files",
    "amtm_gym.settings.challenges": "amtm_gym.mechanisms",
    "amtm_gym.settings.classes": "amtm_gym.flows.classes",
    "amtm_gym.settings.disturbances": "amtm_gym.mechanisms",
    "amtm_gym.settings.utility": "amtm_gym.flows.utility",
    "amtm_gym.simulation.draws": "amtm_gym.flows.draws",
    "amtm_gym.simulation.graph": "amtm_gym.views.graph",
    "amtm_gym.simulation.jobs": "amtm_gym.mechanisms.bursts",
    "amtm_gym.simulation.layout": "amtm_gym.views.layout",
    "amtm_gym.simulation.scaling": "amtm_gym.views.scaling",
    "amtm_gym.simulation.views": "amtm_gym.simulation.link_state",
    "amtm_gym.simulator": "amtm_gym.simulation.simulator",
    "amtm_gym.storage": "amtm_gym.base.storage",
    "amtm_gym.topology": "amtm_gym.base.topology",
    "amtm_gym.traffic": "amtm_gym.simulation.traffic",
    "amtm_gym.utility": "amtm_gym.flows.utility",
    "amtm_gym.vector": "amtm_gym.envs.vector",
    "amtm_baselines.model": "amtm_baselines.estimation",
    "amtm_baselines.model.detours": "amtm_baselines.estimation.detours",
    "amtm_baselines.model.dual": "amtm_baselines.estimation.dual",
    "amtm_baselines.model.estimate": "amtm_baselines.estimation.estimate",
    "amtm_baselines.model.paths": "amtm_baselines.estimation.paths",
    "amtm_agents.checkpoints": "amtm_agents.training.checkpoints",
    "amtm_agents.curves": "amtm_agents.training.tensorboard",
    "amtm_agents.flat": "amtm_agents.stock.flat",
    "amtm_agents.graph.changes": "amtm_baselines.estimation.changes",
    "amtm_agents.graph.rhythms": "amtm_baselines.estimation.rhythms",
    "amtm_agents.hyperparameters": "amtm_agents.training.hyperparameters",
    "amtm_agents.layers": "amtm_agents.shared.layers",
    "amtm_agents.loop": "amtm_agents.training.loop",
    "amtm_agents.normalize": "amtm_agents.stock.normalize",
    "amtm_agents.off_policy": "amtm_agents.stock.off_policy",
    "amtm_agents.on_policy": "amtm_agents.stock.on_policy",
    "amtm_agents.planning": "amtm_agents.training.planning",
    "amtm_agents.run_agents": "amtm_agents.training.runs",
    "amtm_agents.runs": "amtm_agents.training.runs",
    "amtm_agents.shared_links": "amtm_agents.shared.envs",
    "amtm_agents.shared_recipe": "amtm_agents.shared.recipe",
    "amtm_bench.evaluation": "amtm_bench.ranking.evaluation",
    "amtm_bench.merging": "amtm_bench.results.merging",
    "amtm_bench.statistics": "amtm_bench.results.statistics",
}
# The classes that an old module had under another name.
RENAMED = {
    "amtm_baselines.model.estimate": {"Estimate": "NetworkEstimate"},
    "amtm_agents.graph.rhythms": {"Forecast": "Foretold"},
}


class _MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very module that took its place."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        successor = sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
        for old, new in RENAMED.get(module.__name__, {}).items():
            setattr(successor, old, getattr(successor, new))


def moved_attributes(package: str) -> Callable[[str], ModuleType]:
    """The `__getattr__` with which `package` still has its moved modules as attributes."""

    def attribute(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return attribute


sys.meta_path.insert(0, _MovedModules())  # first, so that a file left over from an old install cannot win
