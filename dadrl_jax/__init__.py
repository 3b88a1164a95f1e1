"""Place facilities that cover the most demand before and after the worst loss of some of them.

The names in `__all__` are the public interface; every submodule is private. Each name is imported on
first use, so that `dadrl --help` does not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dadrl_jax.support.versions import __version__ as __version__

if TYPE_CHECKING:
    from dadrl_jax.agents.agents import Agents as Agents
    from dadrl_jax.agents.agents import load_agents as load_agents
    from dadrl_jax.agents.conversions import to_instance as to_instance
    from dadrl_jax.agents.conversions import to_problem as to_problem
    from dadrl_jax.agents.model import register_backbone as register_backbone
    from dadrl_jax.cli.study_api import Study as Study
    from dadrl_jax.cli.study_api import study as study
    from dadrl_jax.core.env import Env as Env
    from dadrl_jax.core.game import Game as Game
    from dadrl_jax.core.game import Instance as Instance
    from dadrl_jax.core.game import Threat as Threat
    from dadrl_jax.core.generators import uniform_instance as uniform_instance
    from dadrl_jax.core.networks.backbone import Backbone as Backbone
    from dadrl_jax.core.rewards import rewards as rewards
    from dadrl_jax.experiments.comparing import evaluate as evaluate
    from dadrl_jax.experiments.curves import plot_training as plot_training
    from dadrl_jax.inputs.notices import InputWarning as InputWarning
    from dadrl_jax.inputs.problem import read_problem as read_problem
    from dadrl_jax.methods.baselines.baseline import Baseline as Baseline
    from dadrl_jax.methods.mip import Mip as Mip
    from dadrl_jax.methods.mip import export_model as export_model
    from dadrl_jax.methods.policy import Policy as Policy
    from dadrl_jax.methods.search import Auto as Auto
    from dadrl_jax.methods.search import Exact as Exact
    from dadrl_jax.methods.search import Search as Search
    from dadrl_jax.outputs.pictures.plan import plot_plan as plot_plan
    from dadrl_jax.planning.check import check_game as check_game
    from dadrl_jax.planning.frontier import Frontier as Frontier
    from dadrl_jax.planning.target import Fewest as Fewest
    from dadrl_jax.problem.game_names import register_game as register_game
    from dadrl_jax.problem.problem import Problem as Problem
    from dadrl_jax.problem.solution import Solution as Solution
    from dadrl_jax.questions import audit as audit
    from dadrl_jax.questions import fewest_sites as fewest_sites
    from dadrl_jax.questions import frontier as frontier
    from dadrl_jax.questions import solve as solve
    from dadrl_jax.support.errors import InputError as InputError
    from dadrl_jax.training.config import TrainConfig as TrainConfig
    from dadrl_jax.training.loop import train_agents as train_agents
    from dadrl_jax.training.loop import train_seeds as train_seeds
    from dadrl_jax.training.start import new_agents as new_agents

_HOMES = {
    "Agents": "agents.agents",
    "Auto": "methods.search",
    "Backbone": "core.networks.backbone",
    "Baseline": "methods.baselines.baseline",
    "Env": "core.env",
    "Exact": "methods.search",
    "Fewest": "planning.target",
    "Frontier": "planning.frontier",
    "Game": "core.game",
    "InputError": "support.errors",
    "InputWarning": "inputs.notices",
    "Instance": "core.game",
    "Mip": "methods.mip",
    "Policy": "methods.policy",
    "Problem": "problem.problem",
    "Search": "methods.search",
    "Solution": "problem.solution",
    "Study": "cli.study_api",
    "Threat": "core.game",
    "TrainConfig": "training.config",
    "audit": "questions",
    "check_game": "planning.check",
    "evaluate": "experiments.comparing",
    "export_model": "methods.mip",
    "fewest_sites": "questions",
    "frontier": "questions",
    "load_agents": "agents.agents",
    "new_agents": "training.start",
    "plot_plan": "outputs.pictures.plan",
    "plot_training": "experiments.curves",
    "read_problem": "inputs.problem",
    "register_backbone": "agents.model",
    "register_game": "problem.game_names",
    "rewards": "core.rewards",
    "solve": "questions",
    "study": "cli.study_api",
    "to_instance": "agents.conversions",
    "to_problem": "agents.conversions",
    "train_agents": "training.loop",
    "train_seeds": "training.loop",
    "uniform_instance": "core.generators",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
