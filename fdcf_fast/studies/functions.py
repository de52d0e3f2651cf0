"""Users' own schemes and gain generators: what they take, and how to tell one from another."""

import contextlib
import functools
import hashlib
import inspect
import marshal
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..support.errors import InputError


def plain(value: Any) -> Any:
    """A setting as JSON would hold it. Raises ``TypeError`` for anything but numbers, text and lists of them."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a {type(value).__name__} is not a number, text or a list of them")


def _fingerprint(function: Any) -> str:
    """A digest of the code and of the plain values bound to it, so that an edit makes a different study."""
    if isinstance(function, functools.partial):
        code, bound = _fingerprint(function.func), [*function.args, *sorted(function.keywords.items())]
    else:
        body = function if inspect.isroutine(function) else type(function).__call__
        try:
            code = inspect.getsource(body)
        except (OSError, TypeError):  # typed at a prompt, or compiled
            compiled = getattr(body, "__code__", None)
            code = marshal.dumps((compiled.co_code, compiled.co_names)).hex() if compiled else ""
            code += repr([item for item in getattr(compiled, "co_consts", ()) if isinstance(item, str | int | float)])
        bound = [cell.cell_contents for cell in getattr(body, "__closure__", None) or ()]
        bound += getattr(body, "__defaults__", None) or ()
    for value in bound:
        if not isinstance(value, list):  # a list is usually a log that the function fills
            with contextlib.suppress(TypeError):
                code += repr(plain(value))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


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
        return {"function": self.name, "digest": _fingerprint(self.function)}
