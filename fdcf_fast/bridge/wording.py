"""Messages in MATLAB's syntax. They are written for Python, where most users meet them."""

import re

_VALUE = r"""(?:"[^"]*"|'[^']*'|[-+]?[\w.]*\w(?:(?<=e)[-+]\d+)?)"""
_LITERALS = {"True": "true", "False": "false", "None": "[]"}
_PHRASES = {
    r" \(--[^)]*\)": "",  # the command line's flags
    r"Params\((\w+=\w+)\)": r"\1",
    r"net\.(serves_\w\w)\[:, :, None\]": r"\1",
    r"10\*\*": "10.^",
    r"\*\*2": ".^2",
    r"\b(simulate_symbols|ergodic_rates)\b(?<!fdcf\.simulate_symbols)(?<!fdcf\.ergodic_rates)": r"fdcf.\1",
}


def _as_option(match: re.Match[str]) -> str:
    name, value = match.groups()
    return f"'{name}', {_LITERALS.get(value, value)}".replace('"', "'")


def for_matlab(message: str) -> str:
    """``bits=None`` becomes ``'bits', []``."""
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return re.sub(rf"\b([a-z][a-z_]+)=({_VALUE})", _as_option, message)
