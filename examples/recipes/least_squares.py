"""Another estimator: least squares in place of MMSE, as more UEs share each pilot."""

import matplotlib.pyplot as plt

import fdcf_fast as fd

gains = fd.drop(32, 0, 12, seed=1, side_km=0.5)
pilot_lengths = [2, 3, 4, 6, 12]


def sum_ses(pilots, weights):
    net = fd.Network(gains, fd.Params(n_rx=4, bits=None, pilots_ul=pilots, uplink_weights=weights))
    least_squares = net.with_beams(ul=lambda draws: fd.form_beams(net, "ul", draws.observations))
    return [fd.maximize_sum_se(each).metrics.sum_se for each in (net, least_squares)]


found = {weights: [sum_ses(pilots, weights) for pilots in pilot_lengths] for weights in ("equal", "lsfd")}

figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
for colour, name, rows in zip(("C0", "C1"), ("equal weights", "LSFD"), found.values(), strict=True):
    mmse, least_squares = zip(*rows, strict=True)
    ax.plot(pilot_lengths, mmse, f"{colour}-", label=f"MMSE estimates, {name}")
    ax.plot(pilot_lengths, least_squares, f"{colour}o:", label=f"Least squares, {name}")
    print(f"{name}, 2 pilots: {mmse[0]:.1f} bit/s/Hz with MMSE estimates, {least_squares[0]:.1f} with least squares")
ax.set(xlabel="Pilots for 12 UEs", ylabel="Uplink sum SE (bit/s/Hz)", ylim=(0, None))
ax.legend(fontsize=8)
figure.savefig("least_squares.png", dpi=130)
