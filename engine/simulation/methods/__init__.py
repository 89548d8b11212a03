"""One file for each way to simulate."""

from .sgs import Sgs

DEFAULT_METHOD = Sgs()
