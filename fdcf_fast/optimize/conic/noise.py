"""The normal form as the lists of terms that cone programs are built from."""

from typing import NamedTuple

import numpy as np

from ...kernels.support.simd import TILE
from ...support.checks import Array
from ..problem import Problem
from .cones import rank_within


class Squares(NamedTuple):
    """The noise that is not linear in the loads: for each listener, a sum of squared rows.

    Each entry adds ``coefficient x[link]`` to one of a listener's rows. ``counts`` has the rows of every stream.
    """

    listener: np.ndarray
    row: np.ndarray
    link: np.ndarray
    coefficient: Array
    counts: np.ndarray


def coupling(problem: Problem, transmitters: np.ndarray, streams: np.ndarray) -> Array:
    return problem.form.coupling[transmitters[:, None] // TILE, streams, transmitters[:, None] % TILE]


def noise_squares(problem: Problem, listening: np.ndarray) -> Squares:
    """``listening`` says for each stream whether its noise is wanted."""
    form, links, n_ues = problem.form, problem.links, problem.net.n_ues
    root = np.sqrt(form.distortion.take(links.transmitter))
    own = np.flatnonzero(root * listening[links.stream] * form.own_distortion)

    downlink = np.flatnonzero(links.stream < problem.net.n_dl)
    partners = form.partners[links.stream[downlink]]
    link, slot = np.nonzero((partners >= 0) & listening[partners])
    listener, link = partners[link, slot], downlink[link]
    reach = form.reach.take(links.position[link] + (listener - links.stream[link]) * TILE)
    # A pair's amplitudes add in one row, while each link's distortion has a row of its own.
    pairs, pair = np.unique(listener * n_ues + links.stream[link], return_inverse=True)
    distorted = np.flatnonzero(root[link] * reach)
    row_listener = np.concatenate([pairs // n_ues, links.stream[own], listener[distorted]])
    rows = np.concatenate([pair, np.arange(len(pairs), len(row_listener))])
    coefficients = [reach, (root * form.signal.take(links.position))[own], (root[link] * reach)[distorted]]
    return Squares(
        row_listener[rows],
        rank_within(row_listener)[rows],
        np.concatenate([link, own, link[distorted]]),
        np.concatenate(coefficients),
        np.bincount(row_listener, minlength=n_ues),
    )
