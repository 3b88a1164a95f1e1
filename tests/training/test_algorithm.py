import dataclasses
import json
import re
import runpy

import jax
import numpy as np
import pytest

from dadrl_jax import InputError, Policy, Problem, TrainConfig, load_agents, solve, train_agents
from dadrl_jax.core.algorithm1 import Turn, renew_baseline, train
from dadrl_jax.training.config import ADJUSTABLE
from dadrl_jax.training.recipe import learning_rate, total_updates, turns_of
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.validation import Validator

from conftest import ROOT
from oracles import assert_valid
from tiny_config import TINY


@pytest.mark.parametrize(("n", "setting"), [(20, (4, 1, 0.3)), (50, (8, 3, 0.2)), (100, (15, 5, 0.2))])
def test_the_configs_are_tables_one_and_two(n, setting):
    config = TrainConfig(**runpy.run_path(str(ROOT / f"configs/mclip{n}.py"))["get_config"]())
    assert (config.n, config.p, config.r, config.radius) == (n, *setting)
    assert (config.epochs, config.epoch_size, config.batch_size) == (1000, 512_000, 512)
    assert (config.width, config.heads, config.layers, config.baseline) == (128, 8, 3, "greedy")
    rates = [learning_rate(config, "location")(epoch * 1000) for epoch in (0, 199, 200, 400)]
    np.testing.assert_allclose(rates, [1e-4, 1e-4, 1e-5, 1e-6], rtol=1e-5)


def test_each_shipped_pair_records_the_config_that_the_model_card_names():
    rows = re.findall(r"^\| `(\w+)` \| (`configs/.*?) \|", (ROOT / "docs/methods.md").read_text(), re.M)
    assert {name for name, _ in rows} == {path.stem for path in ROOT.glob("dadrl_jax/agents/shipped/*")}
    for name, command in rows:
        last_variant = re.findall(r":([\w-]+)`", command)[-1:]
        get_config = runpy.run_path(str(ROOT / re.search(r"configs/\w+.py", command)[0]))["get_config"]
        named, recorded = get_config(*last_variant).to_dict(), load_agents(name).info["config"]
        changed = {field for field, value in recorded.items() if named[field] != value}
        assert changed <= {"init", *ADJUSTABLE}, name


def turns_taken(config, done=0):
    """By the real loop, with updates that do nothing."""
    batches, idle = config.epoch_size // config.batch_size, lambda state, *_: (state, {})
    progress = train(None, config.epochs, batches, idle, None, done=done, turns=turns_of(config), review=idle)
    return [each.turn for each in progress]


@pytest.mark.parametrize(("every", "roles"), [(0, "llllliiiii"), (1, "lilililili"), (2, "lliilliili")])
def test_each_agent_gets_every_batch_once(every, roles):
    config = dataclasses.replace(TINY, epochs=2, epoch_size=80, alternate_every=every)
    turns = turns_taken(config)
    assert "".join(turn.role[0] for turn in turns) == 2 * roles
    for role in ("location", "interdiction"):
        assert [turn.batch for turn in turns if turn.role == role] == list(range(10))
        assert [turn.batch for turn in turns if turn.role == role and turn.last] == [4, 9]
    assert len(turns) == total_updates(config)
    assert all(turns_taken(config, done) == turns[done:] for done in range(len(turns) + 1))


def test_the_follower_may_skip_batches_and_still_ends_each_epoch():
    config = dataclasses.replace(TINY, epochs=2, epoch_size=80, alternate_every=1, interdiction_every=3)
    turns = turns_taken(config)
    assert "".join(turn.role[0] for turn in turns) == 2 * "llillli"
    assert turns[-1].last


def test_weight_decay_is_refused_where_it_would_be_ignored():
    with pytest.raises(InputError, match="weight_decay"):
        TrainConfig(weight_decay=0.1)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"baseline": "shared", "plans": 4, "attacked_plans": 2, "attacks": 4, "alternate_every": 1},
        {"follower": "exact", "attack_baseline_plan": "attacked", "optimizer": "muon"},
    ],
)
def test_both_agents_learn(tmp_path, change):
    records = []
    train_agents(dataclasses.replace(TINY, **change), tmp_path, callback=records.append)
    assert records[-1]["exact_objective"] > records[0]["exact_objective"] + 2
    assert 0 <= records[-1]["follower_gap"] < 0.1
    lines = [json.loads(line) for line in (tmp_path / "metrics.jsonl").read_text().splitlines()]
    entropy = [line["entropy"] for line in lines if line["kind"] == "interdiction"]
    assert np.mean(entropy[-5:]) < 0.9 * entropy[0]
    assert [line["objective"] for line in lines if line["kind"] == "validation"] == [
        r["objective"] for r in records
    ]
    assert list((tmp_path / "tensorboard").glob("events.*"))


@pytest.mark.slow
def test_the_attention_model_learns_by_algorithm_one_as_written(tmp_path):
    """A narrow AM, with a higher learning rate than the paper's. Random plans have about 23."""
    sizes = {"width": 32, "layers": 1, "heads": 4, "epochs": 6, "epoch_size": 1280, "batch_size": 32}
    config = TrainConfig(n=20, p=4, r=1, radius=0.3, **sizes, validation_size=256, learning_rate=2e-3)
    records = []
    train_agents(config, tmp_path, callback=records.append)
    assert records[0]["exact_objective"] < 23 and records[-1]["exact_objective"] > 28, records
    assert records[-1]["follower_gap"] < 0.05
    assert sum(record.get("location_baseline_replaced", 0) for record in records) >= 3


@pytest.mark.parametrize(("role", "feature"), [("location", 0), ("interdiction", 2)])
def test_a_baseline_is_replaced_only_by_a_win(role, feature):
    trainer = Trainer(TINY)
    state = trainer.first_state()
    good, bad = (
        state.params | {role: {"readout": {"kernel": s * np.eye(3, dtype="f")[:, [feature]]}}}
        for s in (1, -1)
    )
    for current, frozen, replaced in [(good, bad, True), (bad, good, False), (good, good, False)]:
        after, scores = renew_baseline(
            dataclasses.replace(state, params=current, frozen=frozen), role, trainer.validation()
        )
        assert scores[f"{role}_baseline_replaced"] == replaced
        jax.tree.map(np.testing.assert_array_equal, after.frozen[role], good[role])


def test_an_update_writes_over_its_state_and_an_accelerators_loop_learns_the_same(tmp_path, monkeypatch):
    trainer = Trainer(TINY)
    state = trainer.first_state()
    trainer.step(state, Turn("location", 0))
    assert all(leaf.is_deleted() for leaf in jax.tree.leaves(state.params))

    config = dataclasses.replace(TINY, epochs=2, microbatch_size=4, log_every=3)
    on_cpu = train_agents(config, tmp_path / "cpu")
    monkeypatch.setattr(Trainer, "on_cpu", False)
    jax.tree.map(np.testing.assert_array_equal, train_agents(config, tmp_path / "gpu").params, on_cpu.params)


def test_the_opening_validation_is_short_and_the_later_ones_are_whole(tmp_path, monkeypatch):
    played, play = [], Validator._played
    monkeypatch.setattr(Validator, "_played", lambda *given: played.append(given[-1][0]) or play(*given))
    config = dataclasses.replace(TINY, epochs=1, validation_size=2560, validation_batch_size=640)
    train_agents(config, tmp_path)
    assert played == [0, 640] + 4 * [0, 640, 1280, 1920]


def test_accumulated_gradients_give_the_same_update():
    metrics = []
    for size in (16, 5):
        trainer = Trainer(dataclasses.replace(TINY, microbatch_size=size))
        metrics.append(trainer.step(trainer.first_state(), Turn("location", 0))[1])
    assert jax.tree.map(float, metrics[0]) == pytest.approx(jax.tree.map(float, metrics[1]), rel=1e-4)


@pytest.mark.slow
def test_fine_tuning_starts_from_given_agents_and_is_tied_to_its_problem(tmp_path):
    rng = np.random.default_rng(0)
    problem = Problem.from_points(rng.random((60, 2)), 4, 2, 0.3, rng.integers(1, 4, 60), keep=[3])
    first = train_agents(TINY, tmp_path / "first")
    config = dataclasses.replace(TINY, init=str(tmp_path / "first"), epochs=1, learning_rate=1e-4)
    tuned = train_agents(config, tmp_path / "tuned", problem=problem)
    steps = jax.tree.leaves(jax.tree.map(lambda a, b: np.abs(a - b).max(), tuned.params, first.params))
    assert 0 < min(steps) <= max(steps) < 0.01
    assert_valid(problem, solve(problem, Policy(samples=8, rank="mean", agents=tmp_path / "tuned")))
    with pytest.raises(InputError, match="problem was"):
        train_agents(config, tmp_path / "tuned", problem=dataclasses.replace(problem, r=1))
    with pytest.raises(InputError, match="but the config trains"):
        train_agents(dataclasses.replace(TINY, init="generalist"), tmp_path / "other")


@pytest.mark.slow
def test_bfloat16_networks_keep_float32_parameters_and_train():
    shipped = load_agents("mclip20")
    config = dataclasses.replace(
        TrainConfig(**shipped.info["config"]), dtype="bfloat16", init="mclip20", plans=4
    )
    trainer = Trainer(config)
    state, metrics = trainer.step(trainer.first_state(), Turn("location", 0))
    assert {leaf.dtype.name for leaf in jax.tree.leaves(state.params)} == {"float32"}
    assert metrics["reward"] > 29
    assert metrics["gradient_norm"] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r": 20}, "r <= p <= n"),
        ({"batch_size": 511}, "not a multiple"),
        ({"baseline": "shared"}, "2 or more"),
        ({"backbone": "rnn"}, "am, adnet, compact"),
        ({"heads": 7}, "multiple of heads"),
        ({"learning_rate": float("nan")}, "learning_rate"),
        ({"follower": "exact", "p": 50, "r": 10}, "enumerate"),
    ],
)
def test_bad_settings_are_refused_at_construction(change, message):
    with pytest.raises(InputError, match=message):
        TrainConfig(**change)
