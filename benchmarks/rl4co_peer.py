"""Times RL4CO's attention model at the paper's size, choosing 15 of 100 points. Run by `networks.py`.

It uses RL4CO's light TSP environment, cut short and rewarded with cover. RL4CO's own facility environments
carry a distance table for each sample, which would make the peer slower than it needs to be.
"""

import json
import statistics
import sys
import time

import rl4co
import torch
from rl4co.envs import TSPEnv
from rl4co.models.zoo.am import AttentionModelPolicy


class Cover(TSPEnv):
    @staticmethod
    def _step(td):
        td = TSPEnv._step(td)
        td["done"] = td["i"].squeeze(-1) >= 15
        return td

    def _get_reward(self, td, actions):
        sites = td["locs"].gather(1, actions[..., None].expand(-1, -1, 2))
        return (torch.cdist(sites, td["locs"]) <= 0.2).any(1).sum(1).float()


def median_seconds(call):
    times = []
    for _ in range(4):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def main(batch):
    env = Cover(generator_params={"num_loc": 100}, check_solution=False)
    policy, frozen = (
        AttentionModelPolicy(embed_dim=128, num_encoder_layers=3, num_heads=8) for _ in range(2)
    )
    optimizer = torch.optim.Adam(policy.parameters(), 1e-4)
    frozen.eval()

    def update():
        td = env.reset(batch_size=[batch])
        with torch.no_grad():
            baseline = frozen(td.clone(), env, decode_type="greedy")["reward"]
        out = policy(td, env, decode_type="sampling")
        optimizer.zero_grad()
        (-(out["reward"] - baseline) * out["log_likelihood"]).mean().backward()
        torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
        optimizer.step()

    def sample():
        with torch.no_grad():
            out = frozen(env.reset(batch_size=[1]), env, decode_type="sampling", num_samples=1280)
        assert out["actions"].shape == (1280, 15)

    version = f"RL4CO {rl4co.__version__} on PyTorch {torch.__version__}"
    print(
        json.dumps({"update": median_seconds(update), "sample": median_seconds(sample), "version": version})
    )


if __name__ == "__main__":
    main(int(sys.argv[1]))
