"""A PyTorch module whose tensors follow it between devices, but are no part of a model's state."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import torch
from torch import Tensor

from ..support.notices import warn
from .earlier import in_todays_layout

PRECISIONS = (torch.float32, torch.float64)


def is_autocast(device: torch.device) -> bool:
    return torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """Autocast would run products in half precision, which cannot hold the signals."""
    return torch.autocast(device.type, enabled=False) if is_autocast(device) else contextlib.nullcontext()


class InDoubles:
    """A module's constants, each converted to float64 as it is read."""

    def __init__(self, constants: "Constants") -> None:
        self._constants = constants

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._constants, name)
        return value.double() if isinstance(value, Tensor) and value.is_floating_point() else value


class Constants(torch.nn.Module):
    """They are not registered as buffers, which a checkpoint or DDP's first rank would overwrite."""

    def __init__(self, tensors: dict[str, Tensor]) -> None:
        super().__init__()
        self._tensors = tensors
        self._off_meta: dict[str, Tensor] = {}  # their values while on the meta device, which no checkpoint restores

    def __getattr__(self, name: str) -> Any:
        tensors = self.__dict__.get("_tensors", {})
        return tensors[name] if name in tensors else super().__getattr__(name)

    def buffers(self, recurse: bool = True) -> Iterator[Tensor]:
        yield from self._tensors.values()
        yield from super().buffers(recurse)

    def _rows(self, rows: Any) -> Self:
        """A copy with these rows of the constants. It shares a subclass's parameters and modules, but no hooks."""
        part = type(self).__new__(type(self))
        Constants.__init__(part, {name: tensor[rows] for name, tensor in self._tensors.items()})
        part._off_meta = {name: tensor[rows] for name, tensor in self._off_meta.items()}
        of_every_module = {*vars(part), "_compiled_call_impl"} - {"training"}
        vars(part).update({name: value for name, value in vars(self).items() if name not in of_every_module})
        for registry in ("_parameters", "_buffers", "_modules", "_non_persistent_buffers_set"):
            vars(part)[registry].update(vars(self)[registry])
        return part

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Take the device, and the type if it can hold the gains. Indices keep theirs.

        ``fn`` only shows where they should go: that of ``to_empty`` would lose their values.
        """
        values = self._off_meta or self._tensors
        moved = {}
        for name, tensor in self._tensors.items():
            probe = fn(tensor.new_empty(1))
            takes_type = tensor.is_floating_point() and probe.dtype in PRECISIONS
            moved[name] = values[name].to(probe.device, probe.dtype if takes_type else tensor.dtype)
            if probe.device.type == "cpu" and probe.is_shared():
                moved[name].share_memory_()
        self._off_meta = values if any(tensor.is_meta for tensor in moved.values()) else {}
        self._tensors = moved
        return super()._apply(fn, recurse)

    def __getstate__(self) -> dict[str, Any]:
        # A slice's tensors are views, which would take their whole storage along.
        return {**super().__getstate__(), "_tensors": {name: tensor.clone() for name, tensor in self._tensors.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_tensors" not in state:  # earlier pickles hold them as buffers
            state = {**state, "_tensors": dict(state["_buffers"]), "_buffers": {}}
        converted = {name: in_todays_layout(state.get(name, {})) for name in ("_tensors", "_off_meta")}
        super().__setstate__(state | converted)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *arguments: Any, **options: Any) -> None:
        """Earlier checkpoints hold a layer's networks. They load, and the layer keeps its own."""
        stored = state_dict.get(f"{prefix}load_per_eta")
        if stored is not None:
            ours = (self._off_meta or self._tensors)["load_per_eta"]
            if stored.shape != ours.shape or not torch.allclose(stored.to(ours), ours, rtol=1e-4, atol=0):
                warn(f"the checkpoint holds other networks than the layer {prefix.rstrip('.')!r}, which keeps its own")
            own = tuple(prefix + name for name in (*self._parameters, *self._buffers, *self._modules))
            state_dict = {key: value for key, value in state_dict.items() if key.startswith(own)}
        super()._load_from_state_dict(state_dict, prefix, *arguments, **options)
