"""Keywords that several functions share, and that are written in one table."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def with_keywords(function: Function, keywords: dict[str, tuple[Any, str]]) -> Function:
    """Put `keywords`, each with its default and its meaning, in the place of the `**` parameter.

    `help` then lists them, also where the docstring has that parameter on a line, and others are refused.
    """
    *own, starred = inspect.signature(function).parameters.values()
    kind = inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(name, kind, default=default) for name, (default, _) in keywords.items()]
    signature = inspect.signature(function).replace(parameters=[*own, *added])

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        signature.bind(*arguments, **given)
        return function(*arguments, **given)

    def lines(found: re.Match[str]) -> str:
        return "\n".join(f"{found[1]}{name}: {meaning}" for name, (_, meaning) in keywords.items())

    checked.__doc__ = re.sub(rf"^( *)\*\*{starred.name}$", lines, function.__doc__ or "", flags=re.M)
    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)
