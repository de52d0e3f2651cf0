"""Reading the tensors of layers that earlier releases pickled. Those kept each pilot's UEs in a [block, place]."""

import torch
from torch import Tensor

Tensors = dict[str, Tensor]


def _by_ue(old: Tensors, direction: str, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For each UE, the UEs in its block; whether each is another on its pilot; and their ``values``."""
    members, pairs, place = (old.pop(f"{name}_{direction}") for name in ("members", "pairs", "place"))
    network = torch.arange(len(place))[:, None]
    block, own_place = place // members.shape[2], place % members.shape[2]
    return members[network, block], pairs[network, block, own_place], values[network, block]


def _shared_pilots_as_sums(old: Tensors) -> None:
    reach, distorted = old.pop("reach"), old.pop("distorted_reach")
    listeners, is_other, coefficients = _by_ue(old, "dl", reach)
    coefficients = coefficients * is_other[..., None]
    distortion = distorted.sum((1, 2)) / reach.square().sum((1, 2)).clamp_min(torch.finfo(reach.dtype).tiny)
    old["sum_distortion"] = distortion * is_other.flatten(1).any(1, keepdim=True)
    if "sum_coefficients" in old:
        listeners = torch.cat([listeners, old["sum_listener"].view(*listeners.shape[:2], -1)], 2)
        coefficients = torch.cat([coefficients, old["sum_coefficients"]], 2)
    old["sum_listener"], old["sum_coefficients"] = listeners.flatten(1), coefficients


def _lsfd_by_link(old: Tensors) -> None:
    heard, place = old.pop("heard"), old["place_ul"]
    network = torch.arange(len(place))[:, None]
    mates, is_other, others = _by_ue(old, "ul", heard)
    own = heard.flatten(1, 2)[network, place]
    old["mates"] = torch.cat([torch.arange(place.shape[1]).expand_as(place)[..., None].to(mates), mates], 2)
    old["link_heard"] = torch.cat([own[:, :, None], others * is_other[..., None]], 2)[..., None]
    old["equal_weights"] = old["equal_weights"].flatten(1, 2)[network, place]


def in_todays_layout(tensors: Tensors) -> Tensors:
    tensors = dict(tensors)
    if "reach" in tensors:
        _shared_pilots_as_sums(tensors)
    if "heard" in tensors:
        _lsfd_by_link(tensors)
    if "link_heard" in tensors and "leak" not in tensors:
        tensors["leak"] = torch.zeros_like(tensors["equal_weights"])
    return tensors
