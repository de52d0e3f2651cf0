"""Closed forms, batches and Monte Carlo against NumPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..peers.normal_form import NormalForm
from ..peers.pilot_simulation import PilotSimulation
from ..peers.printed import Printed
from ..peers.simulation import Simulation
from ..peers.wide import Wide
from ..suites.sizes import MODELS, network, random_batch
from .timing import Row, figure, ratio, shown, side_by_side


def monte_carlo() -> Iterator[Row]:
    for size, draws in (("S", 1000), ("M", 100), ("L", 10)):
        net = network(size)
        equal = fd.equal_power(net)
        slow = Simulation(Printed(net), equal.eta, equal.theta, 0)
        ours, peer = side_by_side(
            partial(fd.ergodic_rates, net, equal, draws=20 * draws, seed=0), partial(slow.run, draws), rounds=5
        )
        yield ratio(f"Monte Carlo per draw at {size}; NumPy drawing every channel", ours / (20 * draws), peer / draws)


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
    yield ratio("`evaluate` at L; NumPy on prebuilt dense tensors", ours, dense)
    yield ratio("`evaluate` at L; NumPy on the normal form", ours, normal)
    yield ratio(
        "`coefficients` at L; NumPy broadcasting", *side_by_side(partial(fd.coefficients, net), model.coefficients)
    )


def batches() -> Iterator[Row]:
    net = network("S")
    batch = random_batch(net, 10_000)
    times = side_by_side(
        partial(fd.evaluate, net, batch), partial(NormalForm(Printed(net)).wsee, batch.eta, batch.theta)
    )
    yield ratio("10,000 allocations at S; batched NumPy on the normal form", *times)
    large = network("L")
    for name, *arguments in (
        ("S", net, fd.equal_power(net)),
        ("L", large, fd.equal_power(large)),
        ("S, 10,000", net, batch),
    ):
        gradient, value = side_by_side(partial(fd.wsee_gradient, *arguments), partial(fd.evaluate, *arguments))
        yield figure(f"Gradient at {name}; one evaluation", gradient / value, "x", shown(gradient), shown(value))


def pilots() -> Iterator[Row]:
    for name, settings in MODELS.items():
        net = network("M", **settings | {"uplink_weights": "equal"})
        equal = fd.equal_power(net)
        slow = PilotSimulation(Wide(net), equal.eta, equal.theta, 0)
        ours, peer = side_by_side(
            partial(fd.ergodic_rates, net, equal, draws=1000, seed=0), partial(slow.run, 20), rounds=5
        )
        yield ratio(f"Monte Carlo per draw at M, {name.split()[0]}; NumPy sending every pilot", ours / 1000, peer / 20)
