"""A run's programs, compiled for devices that are not here: their memory, and an estimate of their time."""

import collections
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax

from dadrl_jax.agents.inference import Request, compile_sampling
from dadrl_jax.core.algorithm2 import ENSEMBLE, mean_of_attacks
from dadrl_jax.core.rollout import ROLES, seed_key
from dadrl_jax.experiments.accelerators import costs
from dadrl_jax.experiments.accelerators.targets import Target
from dadrl_jax.methods.policy import Policy
from dadrl_jax.outputs.columns import Table, aligned
from dadrl_jax.support.devices import abstract, bytes_needed, fits
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.monitor import say
from dadrl_jax.training.own import Own
from dadrl_jax.training.recipe import total_updates
from dadrl_jax.training.trainer import Trainer


class Compiled(NamedTuple):
    title: str
    program: Any  # None if the compiler refused it as too large
    calls: float  # in the whole run


def compile_report(config: TrainConfig, own: Own, target: Target) -> tuple[list[str], bool]:
    """The lines to print, and whether every program fits."""
    trainer = Trainer(config, own, target.devices(), _announced)
    rows, hours, all_fit = [], 0.0, True
    for title, program, calls in _programs(trainer, target):
        all_fit &= program is not None and fits(program, target.memory)
        if program is None:
            rows.append([title, "", "no", "", ""])
            continue
        seconds = costs.seconds(program.as_text(), target.chip)
        hours += seconds * calls / 3600
        verdict = "yes" if fits(program, target.memory) else "no"
        mebibytes = bytes_needed(program) / 2**20
        rows.append([title, f"{mebibytes:,.0f}", verdict, f"{1000 * seconds:,.1f}", f"{calls:,.0f}"])
    header = ["Program", "MiB on a device", "Fits", "Estimated ms", "Calls in the run"]
    lines = [
        f"Compiled for {target.count} x {target.name}, with {target.memory / 2**30:.0f} GiB for JAX on each.",
        "",
    ]
    lines += [*aligned(Table(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)))), ""]
    if all_fit:
        lines.append(
            f"The whole run would take about {hours:,.3g} hours. That is an estimate from the compiled "
            "programs: none has run, and it leaves out the host and the wait for other devices."
        )
    return lines, all_fit


def _announced(what: str, work: Callable[[], Any]) -> Any:
    say(f"Compiling {what}...")
    return work()


def _programs(trainer: Trainer, target: Target) -> Iterator[Compiled]:
    config = trainer.config
    for role in ROLES:
        for generate, turns in collections.Counter(trainer.generators).items():
            passes, program = _unless_too_large(trainer.compile_update, role, generate, target.memory)
            sites = len(jax.eval_shape(generate, jax.random.key(0)).allowed)
            title = f"{role.capitalize()} update, {sites} sites, microbatch {trainer.share // passes}"
            yield Compiled(title, program, total_updates(config, role) * turns / len(trainer.generators))

    # With frozen baselines, each agent's turn ends with a validation of it and of its baseline.
    validations = 1 + config.epochs * (4 if config.baseline == "greedy" else 1)
    batches = math.ceil(config.validation_size / trainer.validator.batch)
    program = _unless_too_large(lambda: (1, trainer.compile_validation()))[1]
    yield Compiled(f"Validation, batch of {trainer.validator.batch:,}", program, validations * batches)

    request = Request(model_of(config).networks(), Policy.samples, ENSEMBLE, trainer.mesh)
    keys = jax.eval_shape(lambda: jax.random.split(seed_key(0), Policy.samples))
    instance = jax.eval_shape(trainer.generators[0], jax.random.key(0))
    arguments = (
        trainer.abstract_state().params,
        *abstract((instance, keys), trainer.mesh),
        jax.tree_util.Partial(mean_of_attacks),
    )
    say("Compiling Algorithm 2...")
    passes, program = _unless_too_large(compile_sampling, request, arguments, target.memory)
    yield Compiled(
        f"Algorithm 2, {Policy.samples:,} plans in chunks of {Policy.samples // passes:,}", program, 0
    )


def _unless_too_large(compile_program: Callable[..., tuple[int, Any]], *arguments: Any) -> tuple[int, Any]:
    try:
        return compile_program(*arguments)
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        return 1, None
