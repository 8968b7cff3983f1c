"""The consistent system of units, with seconds, that goes with each length unit."""

from dataclasses import dataclass

from dolfinx_beztet.cad import MILLIMETRES


@dataclass(frozen=True)
class UnitSystem:
    length: str
    force: str
    stress: str
    mass: str
    newtons: float = 1.0  # in the unit of force

    @property
    def pascals(self) -> float:
        return self.newtons / (MILLIMETRES[self.length] / 1000) ** 2

    @property
    def kilograms_per_cubic_metre(self) -> float:
        return self.newtons / (MILLIMETRES[self.length] / 1000) ** 4

    @property
    def steel(self) -> tuple[float, float]:
        """Its modulus and its density."""
        return 210e9 / self.pascals, 7850 / self.kilograms_per_cubic_metre

    def __str__(self) -> str:
        return f"{self.length}, {self.force}, {self.stress}, {self.mass}, s"


SYSTEMS = {
    "m": UnitSystem("m", "N", "Pa", "kg"),
    "cm": UnitSystem("cm", "N", "N/cm²", "×100 kg"),
    "mm": UnitSystem("mm", "N", "MPa", "t"),
    "in": UnitSystem("in", "lbf", "psi", "lbf·s²/in", newtons=4.4482216152605),
}
