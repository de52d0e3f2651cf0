"""The PyTorch layer against the same sums on the dense tensors."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..suites.sizes import network
from .timing import Row, ratio, side_by_side


def _peak_bytes(step: Callable[[], object]) -> int:
    import torch

    with torch.profiler.profile(profile_memory=True) as profile:
        step()
    events = sorted(profile.profiler.kineto_results.events(), key=lambda event: event.start_ns())
    return np.cumsum([event.nbytes() for event in events if event.name() == "[memory]"]).max()


def layer() -> Iterator[Row]:
    import torch

    from fdcf_fast.torch import Networks

    from ..peers.dense_torch import Dense

    nets = [network("M", seed) for seed in range(256)]
    ours, dense = Networks(nets), Dense(nets)
    for dtype in (torch.float64, torch.float32):
        ours, dense, draw = ours.to(dtype), dense.to(dtype), partial(torch.randn, generator=torch.manual_seed(0))
        inputs = [part.requires_grad_() for part in ours.within_budget(draw(256, 128, 20), draw(256, 20))]
        steps = [
            lambda wsee=wsee, inputs=inputs: torch.autograd.grad(wsee(*inputs).mean(), inputs)
            for wsee in (lambda *powers, ours=ours: ours(*powers).wsee, dense)
        ]
        for mine, theirs in zip(steps[0](), steps[1](), strict=True):
            assert (mine - theirs).norm() < 1e-3 * theirs.norm()
        work = f"The layer forward and backward, 256 networks at M, {str(dtype).removeprefix('torch.')}"
        for dense.tuned, peer in ((True, "dense tensors, tuned"), (False, "with `einsum`")):
            yield ratio(f"{work}; {peer}", *side_by_side(*steps, rounds=21))
        mine, theirs = (
            (sum(buffer.nbytes for buffer in module.buffers()) + _peak_bytes(step)) / 1e6
            for module, step in zip((ours, dense), steps, strict=True)
        )
        yield Row("Its buffers and peak working memory", f"{mine:.0f} MB", f"{theirs:.0f} MB", f"{theirs / mine:.2g}x")
