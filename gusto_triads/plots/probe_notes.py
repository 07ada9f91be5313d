"""The words in a probe's rows, which it writes and the plots read."""

from enum import StrEnum

ROLES = ("a", "b", "out")
"""The endings of a probe's columns for the three waves of a triad."""


class ProbeNote(StrEnum):
    WRONG_SIGN = "wrong sign"
    FALSE_RESONANCE = "false resonance"
    ALIASES = "aliases short waves"
    NO_RATIO = "no ratio"
    UNCOUPLED = "uncoupled"
    UNSTABLE = "unstable"
    MIXES_MODES = "mixes modes"
    DEPENDS_ON_AMPLITUDE = "depends on amplitude"
