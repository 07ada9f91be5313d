"""The names of types that every folder uses."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
PathLike = str | os.PathLike[str]
Row = dict[str, Any]
Rows = Sequence[Mapping[str, Any]]
"""Of a table that is only read."""
