"""The types of a table's rows."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = dict[str, Any]
Rows = Sequence[Mapping[str, Any]]
"""Of a table that is only read."""
