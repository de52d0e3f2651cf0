"""The public surface of the package as data, to compare with a release's."""

import argparse
import inspect

import fdcf_fast as fd
from fdcf_fast.cli.arguments import build_parser


def _arguments(call):
    try:
        parameters = inspect.signature(call).parameters.values()
    except ValueError:
        return []
    plain = (type(None), bool, int, float, str)
    return [
        [
            p.name,
            p.kind.name,
            "required" if p.default is p.empty else repr(p.default) if isinstance(p.default, plain) else "",
        ]
        for p in parameters
    ]


def surface():
    public = {name: getattr(fd, name) for name in fd.__all__}
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices
    net = fd.Network(fd.drop(4, 2, 2, seed=0, side_km=0.2))
    solution = fd.maximize_wsee(net)
    objects = (net, net.gains, net.params, solution, solution.metrics, solution.allocation)
    objects += (fd.design_network(net.gains, net.params.replace(downlink_distortion="exact"), max_solves=5),)
    return {
        "arguments": {name: _arguments(value) for name, value in public.items() if callable(value)},
        "names": sorted(public),
        "tuples": {name: list(value._fields) for name, value in public.items() if hasattr(value, "_fields")},
        "attributes": {type(item).__name__: [name for name in dir(item) if name[0] != "_"] for item in objects},
        "params": fd.Params().as_dict(),
        "flags": {name: sorted(parser._option_string_actions) for name, parser in commands.items()},
    }
