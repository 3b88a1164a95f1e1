"""The paper in pure JAX. Start at `algorithm1.py` and `algorithm2.py`."""
