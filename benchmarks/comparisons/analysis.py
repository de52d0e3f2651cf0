"""Closed forms, batches and Monte Carlo against NumPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..peers.normal_form import NormalForm
from ..peers.printed import Printed
from ..peers.simulation import Simulation
from ..suites.sizes import network, random_batch
from .timing import Row, limit, ratio, shown, side_by_side


def monte_carlo() -> Iterator[Row]:
    for size, draws, target in (("S", 1000, 8), ("M", 100, None), ("L", 10, 20)):
        net = network(size)
        equal = fd.equal_power(net)
        slow = Simulation(Printed(net), equal.eta, equal.theta, 0)
        ours, peer = side_by_side(
            partial(fd.ergodic_rates, net, equal, draws=20 * draws, seed=0), partial(slow.run, draws), rounds=5
        )
        yield ratio(
            f"Monte Carlo per draw at {size}; NumPy drawing every channel", ours / (20 * draws), peer / draws, target
        )


def closed_forms() -> Iterator[Row]:
    net = network("L")
    model, equal = Printed(net), fd.equal_power(net)
    calls = (
        lambda: fd.evaluate(net, equal).wsee,
        lambda: model.evaluate(equal.eta, equal.theta).wsee,
        partial(NormalForm(model).wsee, equal.eta, equal.theta),
    )
    np.testing.assert_allclose([call() for call in calls], calls[0](), rtol=1e-7)
    ours, dense, normal = side_by_side(*calls)
    yield ratio("`evaluate` at L; NumPy on prebuilt dense tensors", ours, dense, 30)
    yield ratio("`evaluate` at L; NumPy on the normal form", ours, normal, 2)
    yield ratio(
        "`coefficients` at L; NumPy broadcasting", *side_by_side(partial(fd.coefficients, net), model.coefficients), 1.5
    )


def batches() -> Iterator[Row]:
    net = network("S")
    batch = random_batch(net, 10_000)
    times = side_by_side(
        partial(fd.evaluate, net, batch), partial(NormalForm(Printed(net)).wsee, batch.eta, batch.theta)
    )
    yield ratio("10,000 allocations at S; batched NumPy on the normal form", *times, 5)
    large = network("L")
    for name, *arguments in (
        ("S", net, fd.equal_power(net)),
        ("L", large, fd.equal_power(large)),
        ("S, 10,000", net, batch),
    ):
        gradient, value = side_by_side(partial(fd.wsee_gradient, *arguments), partial(fd.evaluate, *arguments))
        yield limit(f"Gradient at {name}; one evaluation", gradient / value, 3, "x", shown(gradient), shown(value))
