"""The compatible pairs of finite elements that the Firedrake and Gusto engines take, by name."""

from typing import NamedTuple


class Element(NamedTuple):
    """An H(div) velocity space, with the discontinuous depth of one degree less. Gusto counts the depth's degree."""

    family: str
    degree: int

    @property
    def name(self) -> str:
        return f"{self.family.lower()}{self.degree}"

    @property
    def on_squares(self) -> bool:
        return self.family == "RTCF"

    @property
    def title(self) -> str:
        return f"{self.family}{self.degree}-{'DQ' if self.on_squares else 'DG'}{self.degree - 1}"

    @property
    def edge_degree(self) -> int:
        """Of Gusto's quadrature along edges."""
        return 2 * self.degree + 1


_ALL = [Element(family, degree) for family in ("BDM", "RT", "RTCF") for degree in (1, 2, 3)]
ELEMENTS = {"bdm2": Element("BDM", 2)} | {element.name: element for element in _ALL}
"""The paper's comes first."""
