"""Digests of a user's function and of what it reads, so that an edit to either makes a different study."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import marshal
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from ..model.network import Network
from ..model.setup.params import DEFAULT_PARAMS, Params
from ..model.site.gains import Gains

_CHANGING_METHODS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "clear"}
_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[1]))


def plain(value: Any) -> Any:
    """A setting as JSON would hold it. Raises ``TypeError`` for anything but numbers, text and lists of them."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a {type(value).__name__} is not a number, text or a list of them")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _body(function: Any) -> Any:
    return function if inspect.isroutine(function) else type(function).__call__


def _source(body: Any) -> str:
    try:
        return inspect.getsource(body)
    except (OSError, TypeError):  # typed at a prompt, or compiled
        compiled = getattr(body, "__code__", None)
        code = marshal.dumps((compiled.co_code, compiled.co_names)).hex() if compiled else ""
        return code + repr([item for item in getattr(compiled, "co_consts", ()) if isinstance(item, str | int | float)])


def code_digest(function: Any) -> str:
    """Of the code and of the numbers and texts bound to it. Every release has written this one."""
    if isinstance(function, functools.partial):
        code, bound = code_digest(function.func), [*function.args, *sorted(function.keywords.items())]
    else:
        body = _body(function)
        code = _source(body)
        bound = [cell.cell_contents for cell in getattr(body, "__closure__", None) or ()]
        bound += getattr(body, "__defaults__", None) or ()
    for value in bound:
        if not isinstance(value, list):  # it may be a log, which `input_digests` can tell
            with contextlib.suppress(TypeError):
                code += repr(plain(value))
    return _digest(code)


def _is_users(value: Any) -> bool:
    """Whether a function, class or module is neither this package's nor an installed library's."""
    try:
        return not inspect.getfile(value).startswith((*_LIBRARIES, "<frozen"))
    except (OSError, TypeError):
        return getattr(value, "__module__", None) == "__main__"


def _instructions(code: CodeType) -> list[dis.Instruction]:
    nested = [item for item in code.co_consts if isinstance(item, CodeType)]
    return [*dis.get_instructions(code), *(step for inner in nested for step in _instructions(inner))]


def _written_names(steps: list[dis.Instruction]) -> set[str]:
    """What the code assigns or fills, such as a counter, a cache or a log. Those differ from run to run."""

    def start(step: dis.Instruction) -> tuple[Any, Any]:
        return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)

    changed = {start(step) for step in steps if step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR")}
    names = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")}
    for step, following in zip(steps, steps[1:], strict=False):
        is_method_call = following.opname in ("LOAD_METHOD", "LOAD_ATTR") and following.argval in _CHANGING_METHODS
        loads_a_name = step.opname.startswith("LOAD_") and isinstance(step.argval, str)
        if loads_a_name and (is_method_call or start(step) in changed):
            names.add(step.argval)
    return names


def _inputs(function: Any) -> dict[str, Any]:
    """By name: its bound arguments, defaults, closure, object's attributes and globals."""
    found: dict[str, Any] = {}
    while isinstance(function, functools.partial):
        with contextlib.suppress(TypeError, ValueError):
            found |= inspect.signature(function.func).bind_partial(*function.args).arguments
        found |= function.keywords
        function = function.func
    body = _body(function)
    if not (hasattr(body, "__code__") and _is_users(body)):
        return found

    steps = _instructions(body.__code__)
    read = {step.argval for step in steps if step.opname.startswith("LOAD_") and isinstance(step.argval, str)}
    parameters = inspect.signature(body, follow_wrapped=False).parameters.values()
    found = {each.name: each.default for each in parameters if each.default is not each.empty} | found
    for name, cell in zip(body.__code__.co_freevars, body.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    if body is not function or inspect.ismethod(function):
        found |= getattr(getattr(function, "__self__", function), "__dict__", {})
    for step in steps:
        if step.opname == "LOAD_GLOBAL" and step.argval in body.__globals__:
            found[step.argval] = body.__globals__[step.argval]
    for module in [value for value in found.values() if isinstance(value, ModuleType) and _is_users(value)]:
        found |= {f"{module.__name__}.{name}": value for name, value in vars(module).items() if name in read}
    written = _written_names(steps)
    return {name: value for name, value in found.items() if name not in written}


def _parts(value: Any, within: tuple[int, ...]) -> Iterator[str]:
    """Texts that stand for a value. What is not plain data or a function stands as its type."""

    def of(item: Any) -> str:
        return _digest(repr(list(_parts(item, (*within, id(value))))))

    if id(value) in within:
        return
    yield type(value).__name__
    if value is None or isinstance(value, str | bytes | int | float | complex | range | Path | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield of(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        yield repr(value.shape)
    elif isinstance(value, Params):  # a later release's new fields must not count
        yield of({name: item for name, item in value.as_dict().items() if item != getattr(DEFAULT_PARAMS, name)})
    elif isinstance(value, Gains):
        yield of(value.as_dict() | value.covariances)
    elif isinstance(value, Network):
        yield of([value.gains, value.params, value.seed, value.choices()])
    elif isinstance(value, Mapping):
        yield from sorted(map(of, value.items()))
    elif isinstance(value, set | frozenset):
        yield from sorted(map(of, value))
    elif isinstance(value, list | tuple):
        yield from map(of, value)
    elif isinstance(value, functools.partial):
        yield of([value.func, _inputs(value)])
    elif inspect.isroutine(value) or inspect.isclass(value):
        yield of([_source(value), _inputs(value)]) if _is_users(value) else getattr(value, "__qualname__", "")
    elif dataclasses.is_dataclass(value) or type(value).__name__ in ("SimpleNamespace", "Namespace"):
        yield of(getattr(value, "__dict__", None))
    elif callable(value):
        yield of([getattr(value, "__wrapped__", None), _inputs(value)])


def input_digests(function: Any) -> dict[str, str]:
    """A digest of each thing that the function reads, by name. It follows calls into the user's other functions."""
    inputs = _inputs(function)
    return {name: _digest(repr(list(_parts(inputs[name], (id(function),))))) for name in sorted(inputs)}
