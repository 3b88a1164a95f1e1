"""`check_game` passes every built-in combination, and catches each kind of fault with an example."""

import dataclasses
import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from own_games import Blackout, Interference, PlainCover, Signal

from dadrl_jax import Game, InputError, Problem, Threat, check_game, solve
from dadrl_jax.problem import kinds
from dadrl_jax.problem.services.cover import Cover
from dadrl_jax.problem.threats.loss import Loss
from dadrl_jax.solvers.covering.proof.kinds import CoverProof
from dadrl_jax.solvers.replies.routes import FAST_REPLIES

from conftest import ROOT

SERVICES = {"cover": {}, "capacity": {"capacity": 9}}
THREATS = [{}, {"fortify": 1, "hardened": [1]}, {"failure": 0.3, "keep": [0]}]


@pytest.mark.parametrize("threat", THREATS, ids=str)
@pytest.mark.parametrize("service", SERVICES)
def test_every_built_in_combination_passes(service, threat):
    assert check_game(service, **SERVICES[service], **threat) is None


def test_sound_games_pass():
    assert check_game(Signal()) is None
    assert check_game(Interference(), threat=Blackout()) is None


class Branching(Game):
    def value(self, instance, plan, lost):
        return 1.0 if lost.any() else 2.0


class Ordered(PlainCover):
    def value(self, instance, plan, lost):
        return super().value(instance, plan, lost) + plan[0]


class Unpadded(Game):
    def value(self, instance, plan, lost):
        return jnp.sum(instance.weights * (instance.cover[plan] & ~lost[:, None]).any(axis=0))


class Boastful(Interference):
    monotone = True


class Teamwork(Game):
    submodular = True

    def value(self, instance, plan, lost):
        return ((plan >= 0) & ~lost).sum() ** 2


@pytest.mark.parametrize(
    "game, fault",
    [
        (Branching, "cannot be traced"),
        (Ordered, "depends on the order"),
        (Unpadded, "pads a plan"),
        (Boastful, "is not monotone"),
        (Teamwork, "is not submodular"),
    ],
)
def test_each_fault_is_named(game, fault):
    with pytest.raises(InputError, match=f"{game.__name__}.* {fault}"):
        check_game(game())


def test_the_example_of_a_fault_can_be_built():
    with pytest.raises(InputError) as refusal:
        check_game(Ordered())
    code = str(refusal.value).partition("The problem: ")[2].replace("...", "game=Ordered()")
    with pytest.raises(InputError, match="depends on the order"):
        check_game(eval(code))


def test_a_threat_that_depends_on_the_order_is_caught():
    class FirstSlot(Threat):
        def strikes(self, instance, plan):
            return jnp.arange(len(plan))[None] == 0

    with pytest.raises(InputError, match="depends on the order"):
        check_game("cover", threat=FirstSlot())


def test_a_wrong_fast_path_or_bound_is_caught(monkeypatch):
    fast = FAST_REPLIES[Cover, Loss]
    with monkeypatch.context() as patch:
        patch.setitem(FAST_REPLIES, (Cover, Loss), lambda *given: dataclasses.replace(fast(*given), post=0))
        with pytest.raises(InputError, match="fast path that is wrong"):
            check_game("cover")
    monkeypatch.setattr(CoverProof, "bound", lambda self, best, run: best.limit(best.value))
    with pytest.raises(InputError, match="bound that is wrong"):
        check_game("cover")


def test_the_recipe_for_a_new_kind_works(monkeypatch):
    """The code is the manual's own. No fast path of the paper's threat may claim the new one."""
    text = (ROOT / "docs/reference.md").read_text()
    recipe = {}
    exec(text.partition("## Adding a kind")[2].partition("```python\n")[2].partition("```")[0], recipe)
    monkeypatch.setattr(kinds, "THREATS", [*kinds.THREATS, recipe["Sabotage"]])
    check_game("cover", threat="sabotage")
    for seed in range(3):
        xy = np.random.default_rng(seed).random((12, 2))
        problem = Problem.from_points(xy, 4, 1, 0.3, threat="sabotage")
        cover = problem.cover.toarray()

        def worth(plan, cover=cover):
            return cover[plan].any(0).sum() + min(cover[plan[~hit]].any(0).sum() for hit in cover[plan].T)

        best = max(worth(np.array(plan)) for plan in itertools.combinations(range(12), 4))
        proven = solve(problem, "exact")
        assert proven.optimal and proven.objective == worth(np.array(proven.sites)) == best
    assert solve(problem, "search").objective == best
