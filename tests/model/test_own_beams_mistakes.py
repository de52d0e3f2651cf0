"""Each likely mistake in a user's samples gets an error or a warning that names it."""

import traceback

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd

from .test_own_beams import network

NET = network(moment_draws=300)
DRAWS = next(fd.draw_channels(NET, "ul", draws=300, seed=1))
H, V = DRAWS.channels, DRAWS.estimates


def spoiled(samples, value):
    samples = samples.copy()
    samples[250, 3, 2, 1] = value
    return samples


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ((H.transpose(1, 0, 2, 3), V), r"channels have shape .* try .transpose\(1, 0, 2, 3\)"),
        ((H[0], V[0]), "for one draw"),
        ((H, V[..., :2]), "set n_rx=2"),
        ((H, V[..., 0]), "antennas is missing"),
        ((H.transpose(1, 3, 0, 2).reshape(40, 300, 4), V), r"from \(M N, draws, K\)"),
        ((H, V[:10]), "beams have 10 draws"),
        ((spoiled(H, np.nan), V), r"channels\[250, 3, 2, 1\] is"),
        ((H, spoiled(V, np.inf)), r"beams\[250, 3, 2, 1\] is"),
        ((H * 1e30, V), "too large"),
        (iter([]), "used up"),
        ((H[:0], V[:0]), "empty"),
        (V, "a pair"),
        ([DRAWS], "holds a ChannelDraws"),
        (lambda draws: None, "function ul returned must be an array"),
    ],
)
def test_errors(source, message):
    with pytest.raises(fd.InputError, match=message):
        NET.with_beams(ul=source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ((H / np.sqrt(NET.params.noise_power_w), V), "over the noise"),
        ((H * np.sqrt(2), V), "times the network's gains"),
        ((H / np.sqrt(NET.gains.beta_ul)[..., None], V), "path loss"),
        ((H.swapaxes(2, 3), V.swapaxes(2, 3)), "axes in the order"),
        ((H, V.conj()), "conjugated"),
        ((H[:1], V[:1].conj()), "conjugated"),
        ((H, V[::-1]), "other draws"),
        ((H, V * (np.arange(4) > 0)[:, None]), "UE 0 are zero"),
        ((H[:40], V[:40]), "only 40 draws"),
    ],
)
def test_warnings(source, message):
    with pytest.warns(UserWarning, match=message):
        own = NET.with_beams(ul=source)
    assert np.isfinite(fd.evaluate(own, fd.equal_power(own)).se).all()


@pytest.mark.filterwarnings("error")
def test_one_draw_is_a_fixed_channel():
    own = NET.with_beams(ul=(H[:1], V[:1]))
    assert fd.sampling_error(own, fd.equal_power(own)).stderr_sum_se == 0


def test_beams_on_links_that_are_not_served_are_left_out():
    net = network(clusters="dcc", central=True)
    with pytest.warns(fd.ModelWarning, match="not served"):
        everywhere = net.with_beams(ul=(H, V))
    masked = net.with_beams(ul=(H, V * net.serves_ul[..., None]))
    assert_allclose(*(fd.evaluate(each, fd.equal_power(net)).se for each in (everywhere, masked)))


@pytest.mark.parametrize("way", ["dl", "ul"])
def test_central_beams_taken_as_local(way):
    settings = {"bits": None, "processing": "mmse", "pilots_dl": 5, "pilots_ul": 4, "moment_draws": 500}
    central = network(central=True, **settings)
    with pytest.warns(fd.ModelWarning, match="central=True"):
        network(**settings).with_beams(**{way: lambda draws: fd.form_beams(central, way, draws.estimates)})


def test_downlink_beams_are_turned():
    net = network(pilots_dl=5, moment_draws=1000)
    turn = np.exp(2j * np.pi * np.random.default_rng(0).random((10, 5, 1)))
    with pytest.warns(fd.ModelWarning, match="turned"):
        turned = net.with_beams(dl=lambda draws: draws.channels * turn)
    straight, equal = net.with_beams(dl=lambda draws: draws.channels), fd.equal_power(net)
    assert_allclose(fd.evaluate(turned, equal).se, fd.evaluate(straight, equal).se, rtol=0.01)
    rates = [fd.ergodic_rates(each, equal, draws=200, seed=0).se_dl for each in (turned, straight)]
    assert_allclose(*rates, rtol=0.01)


def test_an_error_in_the_function_keeps_its_traceback():
    def faulty(draws):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        NET.with_beams(ul=faulty)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "faulty"


def test_the_other_calls_check_their_arguments():
    for call, message in [
        (lambda: fd.draw_channels(NET, "up", draws=1, seed=0), "unknown direction"),
        (lambda: fd.draw_channels(network(0, 4), "dl", draws=1, seed=0), "no UEs"),
        (lambda: fd.form_beams(NET, "ul", spoiled(V, np.nan)), "finite"),
        (lambda: fd.form_beams(NET, "ul", V, error_covariance=1), "None, 0, or an array"),
        (lambda: fd.form_beams(NET, "ul", V, error_covariance=-np.ones((10, 4, 4, 4))), "negative power"),
        (lambda: network(n_rx=(4, 2) * 5).with_beams(ul=(H, V)), "pad them with zeros"),
        (NET.with_beams, "needs dl or ul"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            call()
