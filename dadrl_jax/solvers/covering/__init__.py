"""Fast paths for games of cover. `solvers/choice.py` says which games each of them may take."""
