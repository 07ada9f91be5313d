"""The double vortex: the doubly periodic case that LFRic and other dynamical cores share."""

from typing import Any

from gusto_triads.cases.components import DoubleVortex
from gusto_triads.waves.physics import Physics

NAME = "double-vortex"
SETTINGS: dict[str, Any] = {
    "name": NAME,
    "double_vortex": DoubleVortex(height=75.0),
    "physics": Physics(f=6.147e-5, g=9.80616, H=750.0),
    "length": 5e6,
    "cells": 32,
    "end_time": 5 * 86400.0,
    "sample_interval": 7200.0,
}
