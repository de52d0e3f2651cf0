"""Issuing warnings. A call that builds many networks says each thing once, without touching the process's filters."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
Notice = tuple[str, type[Warning], str]  # the arguments of `warn`


@dataclass
class Scope:
    """``said`` has the first notice of each cause. With ``hold``, they are only collected there."""

    quiet: tuple[type[Warning], ...] = ()
    hold: bool = False
    said: dict[str, Notice] = field(default_factory=dict)


_scope: ContextVar[Scope | None] = ContextVar("notices", default=None)


def _caller_level() -> int:
    """The ``stacklevel`` that makes a warning point at the first line outside this package."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fdcf_fast."):
        level, frame = level + 1, frame.f_back
    return level


def warn(message: str, category: type[Warning] = UserWarning, cause: str = "") -> None:
    scope, cause = _scope.get(), cause or message
    if scope is not None:
        if issubclass(category, scope.quiet) or cause in scope.said:
            return
        scope.said[cause] = (message, category, cause)
        if scope.hold:
            return
    warnings.warn(message, category, stacklevel=_caller_level())


@contextlib.contextmanager
def within(scope: Scope) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)


def each_once(*quiet: type[Warning]) -> contextlib.AbstractContextManager[None]:
    """Say each cause once, counting what an enclosing scope has said, and leave out the ``quiet`` kinds."""
    outer = _scope.get() or Scope()
    return within(Scope(outer.quiet + quiet, outer.hold, outer.said))


def says_each_once(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @functools.wraps(function)
    def scoped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with each_once():
            return function(*arguments, **options)

    return scoped
