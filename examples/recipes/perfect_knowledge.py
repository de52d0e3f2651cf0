"""Perfect knowledge of the channels: what the estimation errors cost."""

import fdcf_fast as fd

net = fd.Network(fd.drop(32, 0, 8, seed=1), fd.Params(n_rx=4, bits=None, pilots_ul=4))
perfect = net.with_beams(ul=lambda draws: fd.form_beams(net, "ul", draws.channels, error_covariance=0))

for name, each in {"Estimated": net, "Known": perfect}.items():
    print(f"{name}: {fd.max_min_se(each).metrics.min_se:.2f} bit/s/Hz for every UE")
