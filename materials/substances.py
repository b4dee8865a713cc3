"""The thermal properties of a receiver's solids, with a table of typical values in SI units."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from heliant.core.config import Config, NonNegative, Positive, Real
from heliant.core.tree import Number
from heliant.errors import CaseError
from heliant.system.plugins import suggest


def _typical(conductivity: float, density: float, capacity: float, **more: Any) -> dict[str, Any]:
    """The keys for a conductivity in W/m/K, a density in kg/m³ and a heat capacity in J/kg/K."""
    return {
        "conductivity_w_m_k": conductivity,
        "density_kg_m3": density,
        "heat_capacity_j_kg_k": capacity,
        **more,
    }


# Conductivity (W/m/K), density (kg/m³) and heat capacity (J/kg/K) at 25 °C. All the values are
# assumed typical ones, from no single source. A solder's limit is where it starts to melt, and the
# others' are for lasting service. Grades differ, most of all among the ceramics and the adhesives.
SUBSTANCES = {
    "germanium": _typical(60, 5323, 320, conductivity_exponent=-1.2),
    "silicon": _typical(148, 2330, 710, conductivity_exponent=-1.35),
    "gallium_arsenide": _typical(46, 5320, 330, conductivity_exponent=-1.25),
    "sac_solder": _typical(58, 7400, 230, limit_c=217),
    "tin_lead_solder": _typical(50, 8400, 170, limit_c=183),
    "gold_tin_solder": _typical(57, 14_700, 150, limit_c=280),
    "indium": _typical(82, 7310, 233, limit_c=156),
    "copper": _typical(400, 8960, 385, conductivity_exponent=-0.07),
    "aluminium": _typical(200, 2700, 900),
    "cast_aluminium": _typical(110, 2740, 960),
    "steel": _typical(50, 7850, 470),
    "alumina": _typical(24, 3800, 800, conductivity_exponent=-0.7),
    "aluminium_nitride": _typical(170, 3300, 740, conductivity_exponent=-0.7),
    # An aluminium board under 75 µm of dielectric at 2.2 W/m/K. Its copper is a layer of its own.
    "insulated_metal_substrate": _typical(
        140, 2680, 880, contact_resistance_m2_k_w=3.4e-5, limit_c=140
    ),
    "silver_epoxy": _typical(2.83, 2600, 790, limit_c=150),
    "silicone_adhesive": _typical(1.5, 2600, 1000, limit_c=180),
    "thermal_grease": _typical(3, 2500, 900, limit_c=150),
    "thermal_tape": _typical(0.6, 1500, 1470, limit_c=120),
    "silicone": _typical(0.2, 1020, 1250, limit_c=180),
    "air": _typical(0.026, 1.2, 1007),
    "graphite": _typical(5, 1500, 710, in_plane_conductivity_w_m_k=400),
    # Effective conductors: copper and water, with the wick across and the vapour along.
    "heat_pipe": _typical(60, 3500, 500, in_plane_conductivity_w_m_k=[60, 20_000], limit_c=120),
    "vapour_chamber": _typical(60, 4000, 500, in_plane_conductivity_w_m_k=5000, limit_c=120),
}


def _same_along_x_and_y(value: object) -> object:
    return (value, value) if isinstance(value, int | float) else value


class Substance(Config):
    """The thermal properties of a solid. `material` fills in whichever keys are not given."""

    material: Annotated[str | None, Field(examples=list(SUBSTANCES))] = None
    """The name of a material with typical properties, such as "copper" or "alumina"."""
    conductivity_w_m_k: Positive
    """The thermal conductivity at 25 °C, in W/m/K. Copper has 400. If an in-plane conductivity is
    given, this one is along z.
    """
    in_plane_conductivity_w_m_k: (
        Annotated[
            tuple[Positive, Positive],
            BeforeValidator(
                _same_along_x_and_y, json_schema_input_type=Positive | tuple[Positive, Positive]
            ),
        ]
        | None
    ) = None
    """The conductivity along x and y, in W/m/K, as one number or two. By default it is the
    material's, or else the solid is isotropic.
    """
    conductivity_exponent: Annotated[Real, Field(ge=-2, le=2)] = 0.0
    """The exponent m in k = k(25 °C) (T / 298.15 K)^m. Germanium has −1.2."""
    contact_resistance_m2_k_w: NonNegative = 0.0
    """The thermal resistance of the interface with the layer above, in m² K/W."""
    density_kg_m3: Positive | None = None
    """The density, in kg/m³, which a transient needs."""
    heat_capacity_j_kg_k: Positive | None = None
    """The specific heat capacity, in J/kg/K, which a transient needs."""
    limit_c: Real | None = None
    """The highest temperature that it stands in service, in °C. Above it, there is a warning."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        """Add the named material's typical values for the keys that the case leaves out."""
        if not isinstance(table, dict):
            return table
        if (name := table.get("material")) is None:
            if "conductivity_w_m_k" not in table and set(table) <= set(cls.model_fields):
                raise CaseError("material", "is missing. Add it, or conductivity_w_m_k.")
            return table
        if not isinstance(name, str) or name not in SUBSTANCES:
            raise CaseError("material", f"{name!r} is unknown. {suggest(str(name), SUBSTANCES)}")
        return SUBSTANCES[name] | table

    def conductivities(self) -> tuple[Number, Number, Number]:
        """The conductivity along x, y and z at 25 °C, in W/m/K."""
        along_z = self.conductivity_w_m_k
        along_x, along_y = self.in_plane_conductivity_w_m_k or (along_z, along_z)
        return along_x, along_y, along_z
