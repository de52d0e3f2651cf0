"""Which of a network's serving sets, pilots and nulls outlast a change of its parameters."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..site.gains import Gains
from .params import Params

# What a caller may choose in place of the rules.
CHOICES = ("serves_dl", "serves_ul", "pilot_of_dl", "pilot_of_ul", "nulls_dl", "nulls_ul")
KEPT = (*CHOICES, "tuning")  # what a result keeps of its network
# To name a rule overrules what a file chose. Its other parameters, such as the number of pilots, describe that choice.
RULE_NAMES = ("clusters", "pilot_assignment", "processing", "zf_share")
_PILOT_RULE = ("pilots_dl", "pilots_ul", "pilot_assignment")
_RULES = {
    "serves": ("clusters",),
    "pilot_of": _PILOT_RULE,
    "tuning": ("processing", "central"),
    "nulls": (*_PILOT_RULE, "processing", "zf_share", "n_tx", "n_rx"),
}


def untouched(choices: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """A choice gives way to its rule when a parameter of that rule is among the ``changed``."""
    return {
        name: choice
        for name, choice in choices.items()
        if not any(rule in changed for rule in _RULES[name.rsplit("_", 1)[0]])
    }


def differences(before: Params, after: Params) -> list[str]:
    return [name for name, value in before.as_dict().items() if value != getattr(after, name)]


class Drop(NamedTuple):
    """Gains with the choices that came with them, before there are parameters to build a network."""

    gains: Gains
    choices: dict[str, Any]
