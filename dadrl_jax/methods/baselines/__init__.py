"""The ten classical methods that the paper compares with. docs/methods.md gives their parameters."""
