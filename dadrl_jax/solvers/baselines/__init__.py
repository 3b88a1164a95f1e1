"""The ten classical methods that the paper compares with. docs/baselines.md gives their parameters."""

from dadrl_jax.solvers.baselines.baseline import Baseline

__all__ = ["Baseline"]
