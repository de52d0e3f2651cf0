"""Users' own schemes and gain generators: what they take."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ..support.errors import InputError
from .fingerprints import code_digest


class UserFunction:
    """A function that is passed, by name, whichever of the study's settings its signature lists."""

    def __init__(self, role: str, function: Callable[..., Any], positional: int = 0) -> None:
        if not callable(function):
            raise InputError(f"{role} must be a function, got {function!r:.60}")
        self.function = function
        inner = function.func if isinstance(function, functools.partial) else function
        self.name = getattr(inner, "__name__", type(inner).__name__)
        parameters = list(inspect.signature(function).parameters.values())
        if len(parameters) < positional:
            raise InputError(f"{role} must take the network as its first argument")
        named = [p for p in parameters[positional:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self.takes = [p.name for p in named]
        self.needs = [p.name for p in named if p.default is p.empty]
        self.takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)

    def __call__(self, *arguments: Any, settings: Mapping[str, Any]) -> Any:
        return self.function(*arguments, **{name: settings[name] for name in self.takes if name in settings})

    def describe(self) -> dict[str, str]:
        return {"function": self.name, "digest": code_digest(self.function)}
