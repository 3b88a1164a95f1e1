"""The ten classical methods that the paper compares with. docs/baselines.md gives their parameters."""
