"""A PyTorch module whose tensors follow it between devices, but are no part of a model's state."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import torch
from torch import Tensor

from ..support.notices import warn

PRECISIONS = (torch.float32, torch.float64)


def full_precision(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """Autocast would run products in half precision, which cannot hold the signals."""
    active = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
    return torch.autocast(device.type, enabled=False) if active else contextlib.nullcontext()


class Constants(torch.nn.Module):
    """They are not registered as buffers, which a checkpoint or DDP's first rank would overwrite."""

    def __init__(self, tensors: dict[str, Tensor]) -> None:
        super().__init__()
        self._tensors = tensors

    def __getattr__(self, name: str) -> Any:
        tensors = self.__dict__.get("_tensors", {})
        return tensors[name] if name in tensors else super().__getattr__(name)

    def buffers(self, recurse: bool = True) -> Iterator[Tensor]:
        return iter(self._tensors.values())

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Take the device, and the type if it can hold the gains. Indices keep theirs."""

        def converted(tensor: Tensor) -> Tensor:
            probe = fn(tensor.new_empty(0))
            follows = probe.dtype == tensor.dtype or (tensor.is_floating_point() and probe.dtype in PRECISIONS)
            return fn(tensor) if follows else tensor.to(probe.device)

        self._tensors = {name: converted(tensor) for name, tensor in self._tensors.items()}
        return self

    def __getstate__(self) -> dict[str, Any]:
        # A slice's tensors are views, which would take their whole storage along.
        return {**vars(self), "_tensors": {name: tensor.clone() for name, tensor in self._tensors.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_tensors" not in state:  # earlier pickles hold them as buffers
            state = {**state, "_tensors": dict(state["_buffers"]), "_buffers": {}}
        super().__setstate__(state)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *arguments: Any, **options: Any) -> None:
        """Earlier checkpoints hold a layer's networks. They load, and the layer keeps its own."""
        stored = state_dict.get(f"{prefix}load_per_eta")
        if stored is None:
            return super()._load_from_state_dict(state_dict, prefix, *arguments, **options)
        ours = self._tensors["load_per_eta"]
        if stored.shape != ours.shape or not (ours.is_meta or torch.allclose(stored.to(ours), ours, rtol=1e-4, atol=0)):
            warn(f"the checkpoint holds other networks than the layer {prefix.rstrip('.')!r}, which keeps its own")
