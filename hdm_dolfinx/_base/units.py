"""Units of length and force, as labels and for values that are given in others."""

from dataclasses import dataclass

from hdm_dolfinx._base.errors import InputError, require_choice, spelled
from hdm_dolfinx._base.unit_text import Powers, readings

_POUND = 4.4482216152605
# In metres and newtons. They are here so that a label does not wait for Pint.
_SIZES = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "km": 1e3}
    | {"in": 0.0254, "ft": 0.3048},
    "force": {"N": 1.0, "daN": 10.0, "kN": 1e3, "MN": 1e6, "mN": 1e-3, "µN": 1e-6, "nN": 1e-9}
    | {"kgf": 9.80665, "tf": 9806.65, "lbf": _POUND, "kip": 1e3 * _POUND},
}
_OTHER_NAMES = {"um": "µm", "uN": "µN", "lb": "lbf", "lbs": "lbf", "kips": "kip", "inch": "in"}
_OTHER_NAMES |= {"foot": "ft", "feet": "ft", "metre": "m", "meter": "m", "newton": "N"}
# The powers of force, length and time, and a usual unit
DIMENSIONS: dict[str, tuple[Powers, str]] = {
    "length": ((0, 1, 0), "mm"),
    "force": ((1, 0, 0), "kN"),
    "force per length": ((1, -1, 0), "kN/m"),
    "force per area": ((1, -2, 0), "kN/m²"),
    "force per volume": ((1, -3, 0), "kN/m³"),
    "modulus": ((1, -2, 0), "GPa"),
    "moment": ((1, 1, 0), "kN·m"),
    "moment per length": ((1, 0, 0), "kN·m/m"),
    "force times area": ((1, 2, 0), "kN·m²"),
    "mass": ((1, -1, 2), "kg"),
    "mass per length": ((1, -2, 2), "kg/m"),
    "mass per area": ((1, -3, 2), "kg/m²"),
    "density": ((1, -4, 2), "kg/m³"),
    "acceleration": ((0, 1, -2), "m/s²"),
}
# Each unit, and the results that are in it
_RESULTS = {
    "{L}": "w u v length",
    "rad": "wx wy",
    "{F}": "reaction concentrated V N V_beams",
    "{F}·{L}": "M M_own T M_beams",
    "{F}/{L}": "Qx Qy Nx Ny Nxy per_length",
    "{F}·{L}/{L}": "Mx My Mxy M1 M2 Mx_bottom My_bottom Mx_top My_top",
    "{F}/{L}²": "sx sy sxy s1 s2 s_max von_mises soil_pressure "
    "membrane_sx membrane_sy membrane_sxy",
    "Hz": "frequency",
}
_LABELS = {name: unit for unit, names in _RESULTS.items() for name in names.split()}


@dataclass(frozen=True)
class Units:
    """Those in which a model's numbers are. Time is in seconds, so mass is in force · s² / length.

    `Units("m", "kN").convert("30 GPa")` is 3e7. Nothing here is collective.
    """

    length: str = "m"
    force: str = "N"

    def __post_init__(self) -> None:
        for base, sizes in _SIZES.items():
            name = spelled(getattr(self, base), [*sizes, *_OTHER_NAMES])
            name = _OTHER_NAMES.get(str(name), name)
            require_choice(f"unit of {base}", name, sizes)
            vars(self)[base] = name

    def label(self, name: str) -> str:
        """The unit of a result, such as "kN·m/m" for "Mx"; or "" if the name is not known."""
        return _LABELS.get(name, "").format(L=self.length, F=self.force)

    def convert(self, text: str, dimension: str | None = None) -> float:
        """A value such as "5 kN/m²", as a number in these units.

        Args:
            text: One number, and then its unit.
            dimension: What the value must be, such as "length", "force per area" or "density".
        """
        if not isinstance(text, str):
            raise InputError(f'convert takes text such as "200 mm", not {text!r:.200}.')
        found = readings(text)
        if dimension is not None:
            require_choice("dimension", dimension, DIMENSIONS)
            given = found[0].powers
            if not (found := [x for x in found if x.powers == DIMENSIONS[dimension][0]]):
                raise InputError(_mismatch(text, given, dimension))
        if len(found) > 1:
            raise InputError(f"{text!r} may be of force or of mass. Write lbf or lbm.")
        # Rounded, so that "12 in" is the same place as 1 ft.
        return float(f"{found[0].value / self._size(found[0].powers):.14g}")

    def _size(self, powers: Powers) -> float:
        """One unit of some dimension, in newtons, metres and seconds."""
        return _SIZES["force"][self.force] ** powers[0] * _SIZES["length"][self.length] ** powers[1]


def _mismatch(text: str, given: Powers, dimension: str) -> str:
    needed, usual = DIMENSIONS[dimension]
    names = [name for name, (powers, _) in DIMENSIONS.items() if powers == given]
    cure = {
        (0, 1, -2): " For the weight of a mass, write kgf or tf.",
        (0, -1, 2): " Divide a weight by gravity to get its mass.",
    }.get((needed[0] - given[0], needed[1] - given[1], needed[2] - given[2]), "")
    found = f"a unit of {names[0]}" if names else "another dimension"
    return f"A unit of {dimension} is needed, such as {usual}, and {text!r} has {found}.{cure}"
