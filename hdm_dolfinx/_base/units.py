"""Units of length and force, as labels and for values that are given in others."""

from dataclasses import dataclass

# Each unit, and the results that are in it
_RESULTS = {
    "{L}": "w u v length",
    "rad": "wx wy",
    "{F}": "reaction concentrated V N V_beams",
    "{F}·{L}": "M T M_beams",
    "{F}/{L}": "Qx Qy Nx Ny Nxy per_length",
    "{F}·{L}/{L}": "Mx My Mxy M1 M2 Mx_bottom My_bottom Mx_top My_top",
    "{F}/{L}²": "sx sy sxy s1 s2 s_max von_mises soil_pressure "
    "membrane_sx membrane_sy membrane_sxy",
    "Hz": "frequency",
}
_LABELS = {name: unit for unit, names in _RESULTS.items() for name in names.split()}


@dataclass(frozen=True)
class Units:
    """Those in which a model's numbers are."""

    length: str = "m"
    force: str = "N"

    def label(self, name: str) -> str:
        """The unit of a result, such as "kN·m/m" for "Mx"; or "" if the name is not known."""
        return _LABELS.get(name, "").format(L=self.length, F=self.force)
