"""The PyTorch layer against `evaluate`."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from tests.support import import_torch, network, run_python, spatial_network, wide_network

torch = import_torch()
from fdcf_fast.torch import Networks  # noqa: E402


def batch(seed):
    """Networks of one size that differ in their gains, and in every option for the last."""
    first = wide_network(seed)
    gains = [fd.drop(first.n_aps, first.n_dl, first.n_ul, seed=seed + i, side_km=0.4) for i in (1, 2)]
    lopsided = {"pilot_of_dl": np.arange(first.n_dl) % first.pilots_dl * (np.arange(first.n_dl) < 4)}
    return [first, fd.Network(gains[0], first.params, **lopsided), fd.Network(gains[1])]


def raw(layer, seed=0):
    rng = np.random.default_rng(seed)
    shapes = layer.load_per_eta.shape, (len(layer), layer.n_ul)
    return [torch.tensor(rng.normal(-1, 2, shape), requires_grad=True) for shape in shapes]


def assert_agrees(nets, layer, eta, theta, rtol):
    weights = np.arange(nets[0].n_ues) + 1.0
    found, weighted = layer(eta, theta), layer(eta, theta, weights=weights)
    for i, net in enumerate(nets):
        allocation = fd.Allocation(eta[i].detach().numpy(), theta[i].detach().numpy())
        metrics = fd.evaluate(net, allocation)
        assert metrics.peak_load <= 1
        for name, values in found._asdict().items():
            ways = [name.replace("_w", "") + way + "_w" * (name == "power_w") for way in ("_dl", "_ul")]
            expected = (
                np.append(*(getattr(metrics, way) for way in ways)) if values.ndim == 2 else getattr(metrics, name)
            )
            assert_allclose(values[i].detach(), expected, rtol=rtol, err_msg=name)
        assert weighted.wsee[i].item() == pytest.approx(fd.evaluate(net, allocation, weights=weights).wsee, rel=rtol)


@pytest.mark.parametrize("seed", range(28))
def test_it_agrees_with_evaluate_in_both_precisions(seed):
    nets = batch(seed)
    for layer, rtol in ((Networks(nets), 1e-9), (Networks(nets).float(), 1e-4)):
        assert_agrees(nets, layer, *layer.within_budget(*raw(layer)), rtol)
        assert_agrees(
            nets, layer, *layer.within_budget(*(1e3 * part.sign().clamp_min(-0.01) for part in raw(layer))), rtol
        )


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_evaluate_and_its_gradient_under_correlated_fading(seed):
    first = spatial_network(seed)
    other = fd.Params(central=first.params.central, pilots_dl=2, uplink_weights=first.params.uplink_weights)
    nets = [first, fd.Network(first.gains, other), fd.Network(first.gains, other.replace(processing="mmse"))]
    for layer, rtol in ((Networks(nets).float(), 2e-3), (Networks(nets), 1e-9)):
        eta, theta = layer.within_budget(*raw(layer))
        assert_agrees(nets, layer, eta, theta, rtol)
    roots = [part.detach().sqrt().requires_grad_() for part in (eta, theta)]
    layer(*(root.square() for root in roots)).wsee[0].backward()
    gradient = fd.wsee_gradient(first, fd.Allocation(eta[0].detach(), theta[0].detach()))
    for root, expected in zip(roots, gradient, strict=False):
        assert_allclose(root.grad[0], expected, rtol=1e-6, atol=1e-9 * abs(expected).max())
    with pytest.raises(fd.InputError, match="differ in central"):
        Networks([first, fd.Network(first.gains, fd.Params(central=not other.central))])


def test_lopsided_pilots():
    pilot_of = [0] * 6 + [1, 2, 3, 4, 5, 6]
    params = fd.Params(pilots_dl=7, pilots_ul=7, uplink_weights="lsfd")
    nets = [fd.Network(fd.drop(9, 12, 12, seed=1, side_km=0.3), params, pilot_of_dl=pilot_of, pilot_of_ul=pilot_of)]
    layer = Networks(nets)
    assert_agrees(nets, layer, *layer.within_budget(*raw(layer)), 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_gradients_pass_gradcheck_and_are_finite_at_zero_power(seed):
    layer = Networks(batch(seed))

    def outputs(*inputs):
        found = layer(*layer.within_budget(*inputs))
        return found.se, found.wsee / 1e6, found.gee / 1e6

    inputs = [part if part.numel() else torch.empty(part.shape) for part in raw(layer)]
    assert torch.autograd.gradcheck(outputs, inputs, fast_mode=True)
    if layer.n_ul and layer.n_dl and not hasattr(layer, "has_lsfd"):
        assert torch.autograd.gradgradcheck(outputs, inputs, fast_mode=True)
    for each in (layer, layer[:].float()):
        for silent in (0.5, 1.0):
            powers = [part.detach() for part in each.within_budget(*raw(each))]
            mask = np.random.default_rng(0).random
            powers = [(part * torch.tensor(mask(part.shape) >= silent)).requires_grad_() for part in powers]
            assert_agrees(batch(seed), each, *powers, 1e-4)
            slopes = torch.autograd.grad(each(*powers).wsee.sum(), powers)
            assert all(slope.isfinite().all() for slope in slopes) and not slopes[0][each.load_per_eta == 0].any()


def test_a_minibatch_is_those_networks_on_any_device():
    layer = Networks(batch(3))
    inputs = raw(layer)
    whole = layer(*layer.within_budget(*inputs)).wsee.detach()
    for rows in ([2, 0], np.array([True, False, True]), torch.tensor([1]), slice(1, None), range(2), -1):
        part, at = layer[rows], np.atleast_1d(np.arange(3)[rows])
        assert_allclose(part(*part.within_budget(inputs[0][at], inputs[1][at])).wsee.detach(), whole[at], rtol=1e-12)
    moved = layer[:].to("meta")
    assert moved(*moved.within_budget(*(part.to("meta") for part in inputs))).wsee.is_meta
    assert not layer.load_per_eta.is_meta and not list(layer.parameters())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda layer, eta, theta: layer(eta.mT, theta), r"eta has shape \(2, 3, 8\).*takes \(2, 8, 3\)"),
        (lambda layer, eta, theta: layer(eta, theta[0]), "theta has shape"),
        (lambda layer, eta, theta: layer.within_budget(eta[:1], theta), "raw_dl has shape"),
        (lambda layer, eta, theta: layer(eta, theta, weights=[1, 2]), "weights has shape"),
        (lambda layer, eta, theta: layer(-eta, theta), "not negative"),
        (lambda layer, eta, theta: layer.within_budget(eta, theta * np.nan), "finite"),
        (lambda *given: Networks([network()], dtype=torch.float16), "float32"),
        (lambda layer, eta, theta: layer[0.5], "rows"),
        (lambda *given: Networks([]), "empty"),
        (lambda *given: Networks([network(), network(9)]), "one size"),
        (lambda *given: Networks([network().gains]), "Network"),
    ],
)
def test_bad_input(call, message):
    layer = Networks([network(), network(seed=2)])
    with pytest.raises(fd.InputError, match=message):
        call(layer, *layer.within_budget(*raw(layer)))


def test_the_package_needs_no_pytorch():
    code = "import sys; sys.modules['torch'] = None; import fdcf_fast\ntry: import fdcf_fast.torch\n"
    assert "pip install torch" in run_python("-c", code + "except ImportError as error: print(error)")


def wsee_of(layer):
    return layer(*layer.within_budget(*raw(layer))).wsee.detach()


def test_a_checkpoint_leaves_the_networks_alone():
    ours, theirs = (torch.nn.ModuleList([Networks([network(seed=seed)])]) for seed in (1, 2))
    before = wsee_of(ours[0])
    assert not theirs.state_dict() and not list(theirs.buffers())  # which DDP would broadcast
    with pytest.warns(UserWarning, match="keeps its own"):
        ours.load_state_dict({"0.load_per_eta": theirs[0].load_per_eta})
    assert wsee_of(ours[0]) == before


@pytest.mark.parametrize("half", [torch.float16, torch.bfloat16])
def test_half_precision_never_reaches_the_gains(half):
    single = Networks(batch(3), dtype=torch.float32)
    expected = wsee_of(single)
    with torch.autocast("cpu", dtype=half):
        assert torch.equal(wsee_of(single), expected)
    assert torch.equal(wsee_of(torch.nn.Sequential(single[:]).to(half).float()[0]), expected)
    assert torch.equal(wsee_of(Networks(batch(3)).type(torch.float32)), expected)


def test_a_slice_has_its_own_hooks_and_pickles_alone():
    layer, calls = Networks([network(64)] * 40), []
    layer[:1].register_forward_hook(lambda *given: calls.append(1))
    wsee_of(layer)
    assert not calls and len(pickle.dumps(layer[:1])) < len(pickle.dumps(layer)) / 10


def test_none_stands_for_an_absent_direction():
    net = network(n_ul=0)
    layer = Networks([net])
    assert layer(fd.equal_power(net).eta[None], None).wsee == pytest.approx(fd.evaluate(net, fd.equal_power(net)).wsee)
    assert layer.within_budget(np.zeros((1, 8, 3)), None)[1].shape == (1, 0)


@pytest.mark.parametrize("by_way_of", ["cpu", "meta"])
def test_to_empty_keeps_the_networks(by_way_of):
    expected = wsee_of(Networks(batch(3)))
    model = torch.nn.Sequential(Networks(batch(3))).to(by_way_of)
    assert torch.equal(wsee_of(model[0][:].to_empty(device="cpu")), expected)
    assert torch.equal(wsee_of(model.to_empty(device="cpu")[0]), expected)


class Learned(Networks):
    def __init__(self, nets):
        super().__init__(nets)
        self.logit, self.head, self._scale = torch.nn.Parameter(torch.zeros(2)), torch.nn.Linear(1, 1), 3


def test_a_subclass_keeps_its_parameters_in_conversions_and_slices():
    layer = Learned([network(), network(seed=2)]).double().eval()
    part = layer[1:]
    assert layer.logit.dtype == layer.head.weight.dtype == torch.float64
    assert part.logit is layer.logit and part.head is layer.head and part._scale == 3 and not part.training
    assert list(part.state_dict()) == ["logit", "head.weight", "head.bias"]


@pytest.mark.slow
def test_a_compiled_layer_can_be_saved_and_copied():
    layer = Networks([network()])
    layer.compile(backend="eager")
    assert torch.equal(wsee_of(pickle.loads(pickle.dumps(layer))), wsee_of(Networks([network()])))
    assert wsee_of(copy.deepcopy(layer).float()).dtype == torch.float32


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"uplink_weights": "lsfd"}, {"central": True}])
def test_compiled_under_autocast_the_gradients_are_right(settings):
    layer = Networks([network(**settings)], dtype=torch.float32, check=False)
    powers = [part.detach().requires_grad_() for part in layer.within_budget(*raw(layer))]
    expected = torch.autograd.grad(layer(*powers).wsee.sum(), powers)
    with torch.autocast("cpu", dtype=torch.bfloat16):
        wsee = torch.compile(layer, backend="aot_eager", fullgraph=True)(*powers).wsee
    for found, slope in zip(torch.autograd.grad(wsee.sum(), powers), expected, strict=True):
        assert_allclose(found, slope, rtol=1e-3, atol=1e-5 * slope.abs().max())
