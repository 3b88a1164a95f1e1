"""The fast paths of fading cover and the median: the worst loss of r, and the expected value."""

import numpy as np

from dadrl_jax.games.cover.worst_case import worst_attack
from dadrl_jax.games.nearest.ranking import depth_that_matters
from dadrl_jax.games.nearest.service import Nearest
from dadrl_jax.model.parts import Follower, Reply, Stop


def worst_loss_of_nearest(
    service: Nearest, _: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """The steps from one site to the next are customers of plain cover, whose worst loss is known."""
    r = min(service.setting.r, int(exposed.sum()))
    ranking = service.ranking(plan, r)
    lost, limit = worst_attack(*ranking.as_cover(), exposed, r, service.is_whole, stop)
    pre, post = map(service.number, service.values(plan, np.stack([lost & False, lost])))
    unproven = None if limit is None else (min(pre - limit, post), post)
    return Reply(pre=pre, post=post, lost=lost, post_range=unproven)


def expected_nearest(
    service: Nearest, failure: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    """A step is paid with the product of some chances."""
    chances = failure.fragility()[plan] * exposed
    depth = depth_that_matters(chances)
    pre, post = service.less(service.ranking(plan, depth).costs(np.stack([0 * chances, chances])))
    return Reply(pre=service.number(pre), post=float(post), lost=np.zeros(len(plan), bool))
