"""Training with a researcher's own instances, loss and optimizer, and several seeds together."""

import dataclasses
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import dadrl_jax
from dadrl_jax import (
    InputError,
    Instance,
    Policy,
    Problem,
    load_agents,
    plot_training,
    solve,
    train_agents,
    train_seeds,
)
from dadrl_jax.training.own import Own
from dadrl_jax.training.trainer import Trainer

from conftest import ROOT
from oracles import assert_valid
from processes import parameters, records
from tiny_config import TINY

CONFIG = dataclasses.replace(TINY, plans=4, epochs=2, snapshot_every=1)


def on_a_line(key, spread=1.0):
    return Instance.from_points(jax.random.uniform(key, (10, 2)) * jnp.array([spread, 0]), 3, 1, 0.15)


def preference(rewards, log_probs):
    return -jnp.mean((rewards[:, None] > rewards) * jax.nn.log_sigmoid(log_probs[:, None] - log_probs))


OWN = {"instances": on_a_line, "loss": preference, "optimizer": optax.rmsprop}


def validations(folder):
    return [record["exact_objective"] for record in records(folder) if record["kind"] == "validation"]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    train_seeds(CONFIG, folder / "preference", [0, 1], **OWN)
    return folder


def test_each_seed_learns_by_its_own_loss_and_plays_any_problem(grid):
    # A linear policy may begin well by luck.
    first, *_, last = np.transpose([validations(grid / f"preference/seed={seed}") for seed in (0, 1)])
    assert (last > first).all() and (last > 14).all() and last.mean() > first.mean() + 1
    problem = Problem.from_points(np.random.default_rng(0).random((25, 2)), 5, 2, 0.3)
    assert_valid(problem, solve(problem, Policy(0, agents=grid / "preference/seed=1")))
    snapshots = sorted((grid / "preference/seed=1/snapshots").iterdir())
    assert [load_agents(path).info["updates"] for path in snapshots] == [20, 40]


def test_a_seed_among_others_is_the_run_that_it_would_be_alone(grid, tmp_path):
    train_agents(dataclasses.replace(CONFIG, seed=1), tmp_path, **OWN)
    np.testing.assert_allclose(parameters(tmp_path), parameters(grid / "preference/seed=1"), atol=1e-3)
    assert np.abs(parameters(tmp_path) - parameters(grid / "preference/seed=0")).max() > 0.01


def test_seeds_share_their_validation_instances(grid, tmp_path):
    config = dataclasses.replace(CONFIG, init=str(grid / "preference/seed=0"), epochs=1, epoch_size=16)
    train_seeds(config, tmp_path / "s{seed}", [3, 4], **OWN)
    assert (
        validations(tmp_path / "s3")[0]
        == validations(tmp_path / "s4")[0]
        == validations(grid / "preference/seed=0")[-1]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"instances": lambda key: on_a_line(key, spread=0.8)}, "instances were others"),
        ({"instances": None}, "instances were others"),
        ({"loss": lambda rewards, log_probs: 2 * preference(rewards, log_probs)}, "loss was another"),
        ({"loss": None}, "loss was another"),
        ({"optimizer": optax.adam}, "optimizer was another"),
    ],
)
def test_a_resume_notices_what_is_other(grid, change, message):
    with pytest.raises(InputError, match=message):
        train_agents(CONFIG, grid / "preference/seed=0", **OWN | change)


def test_a_resume_takes_the_same_under_another_name(grid):
    renamed = OWN | {"loss": lambda earned, chances: preference(earned, chances)}
    assert [each.info["updates"] for each in train_seeds(CONFIG, grid / "preference", [1, 0], **renamed)] == [
        40,
        40,
    ]


def test_a_grid_is_a_mean_in_a_band_and_one_row_with_a_spread(grid):
    panel = plot_training(grid).axes[0]
    curves = np.array([validations(grid / f"preference/seed={seed}") for seed in (0, 1)])
    np.testing.assert_allclose(panel.lines[0].get_ydata(), curves.mean(axis=0))
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert band.min() == pytest.approx((curves.mean(axis=0) - curves.std(axis=0, ddof=1)).min())

    problems = [
        Problem.from_points(np.random.default_rng(seed).random((12, 2)), 3, 1, 0.3) for seed in range(6)
    ]
    each = {f"seed {seed}": grid / f"preference/seed={seed}" for seed in (0, 1)}
    table = dadrl_jax.evaluate(problems, {"exact": "exact", "": grid, **each})
    gaps = table.loc[list(each), "gap"]
    assert table.loc["preference", ["seeds", "gap", "gap_spread"]].tolist() == pytest.approx(
        [2, gaps.mean(), gaps.std()]
    )


def test_a_list_of_problems_of_several_sizes_is_drawn_from_whole():
    sizes = [(8, 2, 1), (14, 4, 2), (11, 3, 0)]
    rng = np.random.default_rng(0)
    problems = [
        Problem.from_points(rng.random((n, 2)), p, r, 0.3, rng.integers(1, 5, n)) for n, p, r in sizes
    ]
    (generate,) = Trainer(TINY, Own(instances=problems)).generators
    drawn = jax.jit(jax.vmap(generate))(jax.random.split(jax.random.key(0), 30))
    assert set(zip(drawn.allowed.sum(1).tolist(), drawn.p.tolist(), drawn.r.tolist(), strict=True)) == set(
        sizes
    )
    row = int(drawn.p.argmin())
    smallest = dadrl_jax.to_problem(jax.tree.map(lambda field: field[row], drawn))
    assert solve(smallest).objective == solve(problems[0]).objective
    other = [*problems[:2], dataclasses.replace(problems[2], r=1)]
    assert Own(instances=other).fingerprints(1) != Own(instances=problems).fingerprints(1)


@pytest.mark.slow
def test_site_values_of_several_columns_are_trained_on_stored_and_solved(tmp_path):
    class Margin(dadrl_jax.Game):
        def value(self, instance, plan, lost):
            price, cost = instance.site_values[plan].T
            return jnp.sum(((plan >= 0) & ~lost) * price - (plan >= 0) * cost)

        def location_features(self, instance, plan):
            return instance.site_values

    dadrl_jax.register_game("margin", Margin())
    rng = np.random.default_rng(0)
    problems = [
        Problem.from_points(rng.random((8, 2)), 2, 1, 0.3, game="margin", site_values=rng.random((8, 2)))
        for _ in range(4)
    ]
    config = dataclasses.replace(
        TINY, game="margin", backbone="compact", width=8, layers=1, heads=1, epochs=1, epoch_size=16
    )
    train_agents(config, tmp_path, instances=problems)
    solution = solve(problems[0], Policy(0, agents=tmp_path))
    price, cost = problems[0].site_values[solution.sites].T
    assert solution.post == pytest.approx(price.min() - cost.sum())


@pytest.mark.slow
def test_a_config_file_gives_its_own_arguments(tmp_path):
    source = (ROOT / "tests/tiny_config.py").read_text()
    source += (
        "\n\ndef get_arguments(config):\n    import optax\n\n    return {'optimizer': optax.set_to_zero()}\n"
    )
    (tmp_path / "mine.py").write_text(source)
    flags = [f"--config={tmp_path}/mine.py", f"--workdir={tmp_path}/runs", "--config.epochs=1", "--seeds=0,1"]
    run = subprocess.run([sys.executable, "-m", "dadrl_jax.train", *flags], text=True, capture_output=True)
    assert run.returncode == 0 and "Seeds: 2, together" in run.stderr, run.stderr
    assert len(set(validations(tmp_path / "runs/seed=1"))) == 1  # that optimizer takes no step


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"instances": []}, "list of problems"),
        ({"instances": lambda key: Problem.from_points([[0, 0]], 1, 0, 1)}, "to_instance"),
        ({"instances": [Problem.from_points([[0, 0]], 1, 0, 1, capacity=1)]}, "play the game"),
        ({"loss": lambda rewards, log_probs: rewards * log_probs}, "one number"),
        ({"optimizer": "adam"}, "Optax"),
    ],
)
def test_what_cannot_be_trained_with_is_refused_before_anything_is_written(tmp_path, own, message):
    with pytest.raises(InputError, match=message):
        train_agents(CONFIG, tmp_path / "run", **own)
    assert not (tmp_path / "run").exists()
