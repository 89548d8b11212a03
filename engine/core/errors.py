"""The two ways in which a job ends early."""

from __future__ import annotations

import math
from collections.abc import Collection


class GeoSimError(ValueError):
    """Bad input or an exceeded limit. The message names the cause and the way out."""


class Canceled(Exception):
    """The user stopped the job."""


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if not isinstance(value, str):
        raise GeoSimError(
            f"The {name} must be one of {', '.join(choices)}, and no {type(value).__name__}. Check "
            "the order of the arguments: coordinates and values go in together, as (xy, values)."
        )
    if value not in choices:
        raise GeoSimError(f"Unknown {name} '{value}'. Choose one of: {', '.join(choices)}.")


def require_between(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise GeoSimError(f"The {name} must lie between {lowest:,} and {highest:,}, not {value}.")


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise GeoSimError(f"The {name} must be a number above 0, not {value:g}.")
