"""AM and ADNet use all that they are given. A constant graph embedding once went unnoticed."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import traverse_util

from dadrl_jax.agents.model import Model
from dadrl_jax.core.generators import uniform_instance
from dadrl_jax.core.networks import am
from dadrl_jax.core.networks.backbone import State, interdiction_view, location_view
from dadrl_jax.core.rollout import ROLES, Agent

INSTANCE, OTHER = (uniform_instance(jax.random.key(seed), n=12, p=6, r=4, radius=0.4) for seed in (0, 1))


def view_of(role, instance):
    return location_view(instance) if role == "location" else interdiction_view(instance, jnp.arange(6))


@pytest.fixture(scope="module", params=[(name, role) for name in ("am", "adnet") for role in ROLES], ids=str)
def fresh(request):
    """A network as training starts it, its parameters, and its role."""
    name, role = request.param
    network = Model(name, 32, 1, 4).networks()[ROLES.index(role)]
    return network, jax.jit(network.init)(jax.random.key(0), view_of(role, INSTANCE))["params"], role


def test_every_parameter_gets_a_gradient(fresh):
    network, params, role = fresh

    def log_prob(params):
        return Agent.encode(network, params, INSTANCE).greedy(view_of(role, INSTANCE)).log_prob

    gradient = traverse_util.flatten_dict(jax.jit(jax.grad(log_prob))(params), sep="/")
    assert not [name for name, value in gradient.items() if np.abs(value).max() < 1e-7]


def test_every_input_changes_the_first_choice_and_no_logit_ties_or_saturates(fresh):
    network, params, role = fresh
    logits = jax.jit(lambda instance: network.apply({"params": params}, view_of(role, instance)))
    first = logits(INSTANCE)
    assert len(np.unique(first.round(5))) == len(first)
    assert first.std() > 0.02 and np.median(np.abs(first)) < 5  # of 10, where the clip has no gradient left
    changes = {"xy": OTHER.xy, "cover": OTHER.cover, "weights": jnp.arange(12, dtype=jnp.int16)}
    for name, value in changes.items():
        assert np.abs(logits(dataclasses.replace(INSTANCE, **{name: value})) - first).max() > 1e-3, name


def test_the_graph_embedding_tells_instances_apart(fresh):
    network, params, _ = fresh
    graph = jax.jit(lambda instance: Agent.encode(network, params, instance).memory.graph)
    assert np.abs(graph(INSTANCE) - graph(OTHER)).max() > 0.01


def test_every_embedding_and_the_history_reach_the_logits(fresh):
    network, params, role = fresh
    view = view_of(role, INSTANCE)
    index = jnp.arange(len(view.cover))

    @jax.jit
    def third_logits(memory, last):
        context, carry = network.apply({"params": params}, memory, view, method="begin")
        counts = view.cover[:2].sum(0).astype(float)
        steps = {"step": jnp.int32(2), "to_come": jnp.int32(1)}
        state = State(chosen=index < 2, counts=counts, last=(index == last) * 1.0, removed=index < 0, **steps)
        return network.apply({"params": params}, context, carry, view, state, method="step")[0]

    memory, other = (
        jax.jit(Agent.encode, static_argnums=0)(network, params, i).memory for i in (INSTANCE, OTHER)
    )
    usual = third_logits(memory, 1)
    assert np.abs(third_logits(memory, 0) - usual).max() > 1e-5
    parts, structure = jax.tree.flatten(memory)
    for number, part in enumerate(jax.tree.leaves(other)):
        changed = structure.unflatten([*parts[:number], part, *parts[number + 1 :]])
        assert np.abs(third_logits(changed, 1) - usual).max() > 1e-5, number


def test_the_decoder_is_equations_five_to_seven_of_kool_and_others():
    rng = np.random.default_rng(0)
    query, keys = rng.normal(size=8), am.Keys(*rng.normal(size=(3, 5, 8)))
    remaining = np.array([True, False, True, True, False])
    expected = []
    for head in (slice(0, 4), slice(4, 8)):
        weights = np.exp(keys.glimpse[remaining, head] @ query[head] / np.sqrt(4))
        expected += list(weights / weights.sum() @ keys.values[remaining, head])
    np.testing.assert_allclose(am.glimpse(query, keys, remaining, heads=2), expected, rtol=1e-4)
    logits = 10 * np.tanh(keys.logit @ query / np.sqrt(8))
    np.testing.assert_allclose(am.clipped_logits(keys.logit, query), logits, rtol=1e-4)
