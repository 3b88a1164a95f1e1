"""An answer as the terminal shows it."""

import sys

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.columns import aligned
from dadrl_jax.outputs.sections import sections
from dadrl_jax.outputs.sentences import headline
from dadrl_jax.support.phrases import one_line

_MOST_ROWS = 20  # of a table of places, so that the answer above it stays on the screen
_OF_PLACES = ("sites", "groups", "hazards")


def summary(answer: Answer) -> str:
    lines = headline(answer)
    for name, section in sections(answer).items():
        table = (
            aligned(section.table, _MOST_ROWS if name in _OF_PLACES else sys.maxsize) if section.table else []
        )
        for block in filter(None, (table, section.lines)):
            lines += ["", *block]
    return "\n".join(map(one_line, lines))
