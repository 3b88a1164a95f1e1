"""A trained pair of agents, and all that a researcher can ask of them."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from dadrl_jax.agents import batches, inspection, weights
from dadrl_jax.agents.conversions import played_by
from dadrl_jax.agents.model import Model
from dadrl_jax.core import policies
from dadrl_jax.core.game import Game, Instance
from dadrl_jax.core.revising import History
from dadrl_jax.core.rewards import Indices
from dadrl_jax.core.rollout import Params, Players
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Agents:
    """A location agent and an interdiction agent, from `load_agents` or `train_agents`.

    Attributes:
        params: The parameters, under "location" and "interdiction".
        info: How they were trained: "config", "updates" and "seconds".

    The methods that take `params` and an `Instance` are pure JAX functions, for a training loop of your own.
    Their plans and attacks are int32 arrays of sites in the order chosen, filled with -1. The other methods
    take a `Problem`, and use the agents' own `params`.

    Examples:
        >>> agents = dadrl_jax.load_agents("mclip20")
        >>> sorted(agents.params), agents.info["config"]["p"]
        (['interdiction', 'location'], 4)
    """

    _model: Model
    params: dict[str, Params]
    info: dict[str, Any]

    @property
    def game(self) -> Game:
        """The game on which they were trained."""
        return self._model.played()

    def sample_plan(
        self, params: dict[str, Params], instance: Instance, key: jax.Array, temperature: ArrayLike = 1.0
    ) -> jax.Array:
        """One plan from the location agent. Under `vmap` over keys, the instance is encoded once.

        Args:
            params: Those of both agents, shaped like `self.params`.
            instance: One `Instance` of the agents' game.
            key: A JAX random key.
            temperature: The logits are divided by it.
        """
        return policies.sample(self._seat(params, instance), key, None, temperature)

    def greedy_plan(self, params: dict[str, Params], instance: Instance) -> jax.Array:
        """The location agent's most probable site at each step. The arguments are as for `sample_plan`."""
        return policies.greedy(self._seat(params, instance), None)

    def sample_attack(
        self,
        params: dict[str, Params],
        instance: Instance,
        plan: Indices,
        key: jax.Array,
        temperature: ArrayLike = 1.0,
    ) -> jax.Array:
        """As `sample_plan`, for the interdiction agent on a `plan`. `rewards` takes it as `attack_sites`."""
        return policies.sample(self._seat(params, instance), key, plan, temperature)

    def greedy_attack(self, params: dict[str, Params], instance: Instance, plan: Indices) -> jax.Array:
        """As `greedy_plan`, for the interdiction agent on a `plan`."""
        return policies.greedy(self._seat(params, instance), plan)

    def log_prob(
        self,
        params: dict[str, Params],
        instance: Instance,
        plan: Indices,
        attack: Indices | None = None,
        temperature: ArrayLike = 1.0,
    ) -> jax.Array:
        """The log-probability that the location agent draws `plan` in this order, which has a gradient.

        Args:
            params: Those of both agents, shaped like `self.params`.
            instance: One `Instance` of the agents' game.
            plan: Its sites. Kept sites come first, by rising number.
            attack: With these sites, it is instead the interdiction agent's, of this attack on `plan`.
            temperature: The logits are divided by it.

        Returns:
            One number, which is minus infinity for a decision that the agent cannot make.

        Raises:
            InputError: This is not one instance of the agents' game.

        Examples:
            >>> import jax
            >>> agents = dadrl_jax.load_agents("am20")
            >>> instance = dadrl_jax.uniform_instance(jax.random.key(0), n=20, p=4, r=1, radius=0.3)
            >>> plan = agents.sample_plan(agents.params, instance, jax.random.key(1))
            >>> sorted(jax.grad(agents.log_prob)(agents.params, instance, plan))
            ['interdiction', 'location']
        """
        players = self._seat(params, instance)
        if attack is None:
            return policies.log_prob(players, plan, None, temperature)
        return policies.log_prob(players, attack, plan, temperature)

    def with_params(self, params: dict[str, Params]) -> "Agents":
        """The same networks with other `params`, such as those of your own loop, to save or to solve with.

        Raises:
            InputError: They do not have the shapes of these agents', or some are not finite.
        """
        if jax.tree.map(np.shape, params) != jax.tree.map(np.shape, self.params):
            raise InputError(
                'params must have the shapes of these agents\', under "location" and "interdiction"'
            )
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(params)):
            raise InputError("some of these params are not finite")
        info = {name: value for name, value in self.info.items() if name == "config"}
        return Agents(self._model, params, info | {"own": ["params"]})

    def _seat(self, params: dict[str, Params], instance: Instance) -> Players:
        return Players.seat(self._model.networks(), params, played_by(self._model, instance))

    def locate(self, problem: Problem, samples: int = 0, seed: int = 0) -> inspection.Decisions:
        """The location agent's greedy plan, or `samples` sampled ones.

        Args:
            problem: The problem to plan.
            samples: How many plans to draw. They are the ones that `Policy` draws with the same seed, at its
                temperatures. With 0, the most probable site is taken at each step.
            seed: Of the random numbers.

        Returns:
            The `sites` [plans, p] in the order chosen, the policy's `probabilities` [plans, p, sites] at each
            step, and the value of each plan as `covered`.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").locate(problem).probabilities.shape
            (1, 2, 4)
        """
        return inspection.locate(self._model, self.params, problem, samples, seed)

    def interdict(
        self, problem: Problem, sites: Iterable[int], samples: int = 0, seed: int = 0
    ) -> inspection.Decisions:
        """The interdiction agent's greedy attack on the plan `sites`, or `samples` sampled ones.

        Args:
            problem: The problem that the plan is for.
            sites: The p sites of the plan.
            samples: How many attacks to draw. With 0, the most probable facility is taken at each step.
                Agents that were trained as an ensemble give an attack of each member in turn.
            seed: Of the random numbers.

        Returns:
            As `locate` does, for the sites that are lost. `covered` is what each attack leaves, which is at
            least the true `post`. Under hazards or a `Threat`, the choices are the numbers of strikes.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").interdict(problem, [1, 3]).sites.tolist()
            [[1]]
        """
        return inspection.interdict(self._model, self.params, problem, sites, samples, seed)

    def revise(self, problem: Problem, samples: int = 1280, seed: int = 0) -> History:
        """Every plan that revising values, round by round.

        Args:
            problem: The problem to plan.
            samples: The most plans that are valued.
            seed: Of the random numbers.

        Returns:
            The `plans` [rounds, chains, p], their `objectives`, and whether each was
            `accepted` by its chain. `parents` has the plan that each was revised from, as
            `round * chains + chain`, and -1 for a fresh sample. Where attacks are too many to list, the
            objectives are estimates.

        Raises:
            InputError: The problem is of another game, or has over 4,096 sites or customers.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> float(dadrl_jax.load_agents("mclip20").revise(problem, samples=16).objectives.max())
            5.0
        """
        return inspection.revise(self._model, self.params, problem, samples, seed)

    def solve_batch(
        self,
        batch: Sequence[Problem] | Instance,
        samples: int = 0,
        *,
        ensemble: int = 10,
        rank: str = "exact",
        revise: bool = False,
        seed: int = 0,
    ) -> batches.Batch:
        """Plan many instances in one compiled program, which is spread over this process's devices.

        Args:
            batch: Problems of one size, p and r, or an `Instance` with an axis of instances in front.
            samples: How many plans are valued for each. With 0, the greedy plan is taken.
            ensemble: As for `Policy`.
            rank: As for `Policy`.
            revise: As for `Policy`.
            seed: Of the random numbers, which every instance shares.

        Returns:
            The arrays `sites` [instances, p], and `pre`, `post` and `objective` [instances]. Each `post` is
            the true worst case. For an `Instance` it is NaN where that cannot be listed.

        Raises:
            InputError: The instances differ in size, or are not of the agents' game.

        Examples:
            >>> import functools, jax
            >>> draw = functools.partial(dadrl_jax.uniform_instance, n=20, p=4, r=1, radius=0.3)
            >>> instances = jax.vmap(draw)(jax.random.split(jax.random.key(0), 8))
            >>> dadrl_jax.load_agents("mclip20").solve_batch(instances).sites.shape
            (8, 4)
        """
        return batches.solve_batch(self._model, self.params, batch, samples, ensemble, rank, revise, seed)

    def attention(self, problem: Problem) -> np.ndarray:
        """The location encoder's attention, [layers, heads, attending site, attended site].

        Args:
            problem: The problem to encode.

        Raises:
            InputError: The backbone has no attention, or the problem does not suit the agents.

        Examples:
            >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], 2, 1, radius=1.5)
            >>> dadrl_jax.load_agents("mclip20").attention(problem).shape
            (2, 4, 4, 4)
        """
        return inspection.attention(self._model, self.params, problem)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load_agents` opens.

        Args:
            path: The file, which by custom ends in `.safetensors`. It is replaced whole or not at all.

        Examples:
            >>> dadrl_jax.load_agents("mclip20").save("mine.safetensors")
            >>> dadrl_jax.load_agents("mine.safetensors").info["config"]["n"]
            20
        """
        weights.write(path, self._model, self.params, self.info)

    def __repr__(self) -> str:
        count = sum(leaf.size for leaf in jax.tree.leaves(self.params))
        return f"Agents({self._model.backbone}, {count:,} parameters)"


def load_agents(source: str | os.PathLike[str] = "generalist") -> Agents:
    """Shipped agents by name, or those of a training folder or a weights file.

    Args:
        source: A shipped name, a folder or a file. Where a training folder has a shipped name, write
            `./mclip100` for the folder, or `shipped:mclip100`.

    Returns:
        The pair of agents.

    Raises:
        InputError: The name fits no agents or two pairs, or the file is damaged or from a later release.

    Examples:
        >>> dadrl_jax.load_agents("am20").info["config"]["backbone"]
        'am'
    """
    return Agents(*weights.read(source))
