"""Times, sizes and lists as a reader wants them."""

from collections.abc import Sequence

_UNITS = {
    "s": ((2 * 86400, 86400, "days"), (7200, 3600, "hours")),
    "m": ((1e4, 1e3, "km"),),
}


def unit_for(largest: float, base: str) -> tuple[float, str]:
    """The size and the name of the unit for values up to `largest`. `base` is "s" or "m"."""
    return next(((size, name) for least, size, name in _UNITS[base] if largest >= least), (1.0, base))


def time_text(seconds: float) -> str:
    """Seconds go without saying."""
    size, name = unit_for(seconds, "s")
    return f"{seconds:g}" if size == 1 else f"{seconds / size:.4g} {name}"


def significant(value: float, digits: int) -> str:
    """To this many digits, with no exponent unless it is tiny or huge."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 9)}g}"


def in_words(items: Sequence[object]) -> str:
    """As "a, b and c"."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def size_text(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.{0 if count > 1e7 else 1}f} MB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
