"""Units of length and force, as labels and for values that are given in others."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """Those in which a model's numbers are."""

    length: str = "m"
    force: str = "N"

    def label(self, name: str) -> str:
        """The unit of a result, such as "kN·m/m" for "Mx"."""
        raise NotImplementedError
