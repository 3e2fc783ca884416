"""Values with a unit in a case file, whose schema gives each key's `dimension`."""

from typing import Any

from hdm_dolfinx._base.errors import InputError, naming, spelled
from hdm_dolfinx._base.unit_text import has_unit
from hdm_dolfinx._base.units import DIMENSIONS, Units
from hdm_dolfinx._cli.normalisation import Schema, resolved

# For the keys whose numbers are most often copied from other units: the range that is likely,
# in SI units, and an example. The ranges reach from rubber to diamond, from foam to osmium,
# and from peat to a layer of glue.
_LIKELY = {
    "E": (5e5, 1.3e12, "Pa", "30 GPa"),
    "E1": (5e5, 1.3e12, "Pa", "140 GPa"),
    "density": (10.0, 23e3, "kg/m³", "2500 kg/m³"),
    "gravity": (4.0, 50.0, "m/s²", "9.81 m/s²"),
    "foundation.stiffness": (5e5, 1e14, "N/m³", "20 MN/m³"),
}
_SOFTEST_IN_A_STRUCTURE = 3e8  # Pa. Steel's modulus in MPa, read as kN/m², is below this.


class UnitConversion:
    """Brings a case's values into the units of its [units] table, if it has one.

    Attributes:
        doubts: A warning for each plain number that seems to be in other units.
    """

    def __init__(self, table: dict[str, str] | None, validator: Any) -> None:
        self._units = None if table is None else Units(**table)
        self._validator = validator
        self.doubts: list[str] = []

    def converted(self, value: Any, schema: Schema, where: str = "", kind: str = "") -> Any:
        """The value at the key `where`, in a table of type `kind`, with no units left in it."""
        schema = resolved(value, schema, self._validator)
        dimension = schema.get("dimension")
        match value:
            case dict():
                known, kind = schema.get("properties", {}), str(value.get("type"))
                return {
                    key: self.converted(
                        item, known.get(key, {}), f"{where}.{key}".lstrip("."), kind
                    )
                    for key, item in value.items()
                }
            case list():
                items = schema.get("items", {}) | ({"dimension": dimension} if dimension else {})
                return [
                    self.converted(item, items, f"{where}[{number}]", kind)
                    for number, item in enumerate(value, 1)
                ]
            case str() if dimension and has_unit(value):
                if isinstance(dimension, dict):  # A wrong type gets its own error later.
                    dimension = dimension.get(spelled(kind, dimension))
                return self._number(where, value, dimension)
            case int() | float() if isinstance(dimension, str):
                self._judge(where, value, dimension)
        return value

    def _number(self, where: str, text: str, dimension: str | None) -> float:
        if self._units is None:
            raise InputError(
                f"{where} is {text!r:.200}, and a value with a unit needs a [units] table. Add one "
                'with the units of the other numbers, such as length = "m" and force = "kN".'
            )
        with naming(where):
            return self._units.convert(text, dimension)

    def _judge(self, where: str, number: float, dimension: str) -> None:
        units, key = self._units, where if where in _LIKELY else where.rpartition(".")[2]
        if units is None or key not in _LIKELY or not 0 < abs(number) < 1e100:
            return
        least, most, si_unit, example = _LIKELY[key]
        if dimension == "modulus" and units._size(DIMENSIONS["force"][0]) >= 1e3:
            least = _SOFTEST_IN_A_STRUCTURE
        in_si = number * units._size(DIMENSIONS[dimension][0])
        if not least <= abs(in_si) <= most:
            self.doubts.append(
                f"{where} = {number:g} is {in_si:.3g} {si_unit}, since the units are "
                f"{units.force}, {units.length} and seconds. That is unlikely: write the value "
                f'with its unit, as in "{example}".'
            )
