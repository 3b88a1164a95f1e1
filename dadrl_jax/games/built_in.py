"""What the JAX forms of the built-in games share."""

from dadrl_jax.model.game import Game


class BuiltIn(Game):
    """It has no attributes, so all of one class are equal, and share their compiled programs."""

    monotone = submodular = True
    terms: tuple[str, ...] = ()  # the keyword of a problem whose values its `site_values` are

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))
