"""Fast paths for games of cover. `solvers/routes.py` says which games each of them may take."""
