"""The one table of the ways to form beams. Everything that depends on ``Params.processing`` reads its row."""

import enum
from dataclasses import dataclass


class Suppress(enum.Enum):
    """Which UEs' interference an MMSE beam is designed against."""

    NOBODY = enum.auto()  # the beam is the UE's own estimate, or that after zero forcing
    EVERY_UE = enum.auto()
    NEIGHBOURS = enum.auto()  # the UEs that share an AP with the beam's own


class Nulls(enum.Enum):
    """Which pilots an AP zero-forces."""

    NONE = enum.auto()
    STRONGEST = enum.auto()
    ALL = enum.auto()


@dataclass(frozen=True)
class Scheme:
    suppress: Suppress = Suppress.NOBODY
    counts_errors: bool = False  # whether the beam is also designed against the estimation errors
    nulls: Nulls = Nulls.NONE

    @property
    def is_sampled(self) -> bool:
        """Whether its moments have no closed form."""
        return self.suppress is not Suppress.NOBODY

    @property
    def is_maximum_ratio(self) -> bool:
        return self.suppress is Suppress.NOBODY and self.nulls is Nulls.NONE


SCHEMES = {
    "mr": Scheme(),
    "pzf": Scheme(nulls=Nulls.STRONGEST),
    "zf": Scheme(nulls=Nulls.ALL),
    "mmse": Scheme(Suppress.EVERY_UE, counts_errors=True),
    "pmmse": Scheme(Suppress.NEIGHBOURS, counts_errors=True),
    "przf": Scheme(Suppress.NEIGHBOURS),
}
SAMPLED_NAMES = " or ".join(repr(name) for name, scheme in SCHEMES.items() if scheme.is_sampled)
