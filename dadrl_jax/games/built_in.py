"""What the JAX forms of the built-in games share."""

from dadrl_jax.model.game import Game


class BuiltIn(Game):
    """It has no attributes, so all of one class are equal, and share their compiled programs."""

    monotone = submodular = True
    kind: str  # the name of the problems that its agents play
    terms: tuple[str, ...] = ()  # the keyword that asks for such a problem
    reads_distances = False  # otherwise the cover and the `terms` are the whole problem

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))
