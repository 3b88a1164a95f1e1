"""Both players plan by Monte Carlo tree search, with DeepMind's mctx on `dadrl_jax.Env`.

pip install mctx
python examples/plan_with_mctx.py
"""

import functools

import jax
import jax.numpy as jnp
import mctx

import dadrl_jax

SIMULATIONS, PLAYOUTS = 256, 16
env = dadrl_jax.Env(functools.partial(dadrl_jax.uniform_instance, n=12, p=3, r=1, radius=0.3))


def logits_of(state):
    return jnp.where(state.legal_action_mask, 0.0, -jnp.inf)


def sign_of(state):
    """Once the plan stands, to lower `post` is to lower the objective. So the leader's reward serves both."""
    return 1.0 - 2 * state.current_player


def value_of(key, state):
    """For the player to move: the mean of some games with random moves."""

    def move(state, key):
        state = env.step(state, jax.random.categorical(key, logits_of(state)))
        return state, state.rewards[0]

    keys = jax.random.split(key, (PLAYOUTS, state.instance.max_p + state.instance.max_r))
    return sign_of(state) * jax.vmap(lambda keys: jax.lax.scan(move, state, keys)[1].sum())(keys).mean()


def expand(params, key, sites, states):
    after = jax.vmap(env.step)(states, sites)
    return mctx.RecurrentFnOutput(
        reward=sign_of(states) * after.rewards[:, 0],
        discount=sign_of(states) * sign_of(after) * ~after.terminated,
        prior_logits=logits_of(after),
        value=jax.vmap(value_of, (None, 0))(key, after),
    ), after


@jax.jit
def searched_move(key, states):
    values = jax.vmap(value_of, (None, 0))(key, states)
    root = mctx.RootFnOutput(prior_logits=logits_of(states), value=values, embedding=states)
    barred = ~states.legal_action_mask
    policy = mctx.gumbel_muzero_policy(None, key, root, expand, SIMULATIONS, barred, gumbel_scale=0.0)
    return jax.vmap(env.step)(states, policy.action)


def play(games):
    """The last states of so many games."""
    key, states = jax.random.key(0), jax.vmap(env.init)(jax.random.split(jax.random.key(1), games))
    while not states.terminated.all():
        key, move_key = jax.random.split(key)
        states = searched_move(move_key, states)
    return states


if __name__ == "__main__":
    states = play(games=8)
    for game in range(8):
        state = jax.tree.map(lambda field: field[game], states)  # noqa: B023
        problem = dadrl_jax.to_problem(state.instance)
        true, best = dadrl_jax.audit(problem, state.plan.tolist()), dadrl_jax.solve(problem, "exact")
        values = f"{state.rewards[0]:.0f} as played, {true.objective} at worst, and {best.objective} at best"
        print(f"Plan {true.sites}: {values}")
