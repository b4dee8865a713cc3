"""Receivers under a given load, for the thermal tests."""

import heliant

ALUMINIUM = {"material": "aluminium", "emissivity": 0.85}
BASE = {"width_mm": 60, "length_mm": 60, "thickness_mm": 4}
FINS = {"type": "plate_fins", "fins": 7, "fin_height_mm": 30, "fin_thickness_mm": 1.5}
PINS = {"type": "pin_fins", "pins": [6, 6], "pin_height_mm": 30, "pin_diameter_mm": 4}
WATER = {"material": "copper", "flow_l_min": 0.2, "inlet_c": 30}
CHANNELS = {
    "type": "microchannels",
    "channel_width_mm": 0.5,
    "channel_depth_mm": 2,
    "wall_thickness_mm": 0.5,
}
SINKS = {
    "plate_fins": ALUMINIUM | BASE | FINS,
    "pin_fins": ALUMINIUM | BASE | PINS,
    "microchannels": WATER | BASE | CHANNELS,
    "cold_plate": WATER
    | BASE
    | {"type": "cold_plate", "bores": 3, "bore_diameter_mm": 3, "serpentine": True},
    "jets": WATER
    | BASE
    | {"type": "jets", "nozzle_diameter_mm": 1, "pitch_mm": 10, "standoff_mm": 4, "flow_l_min": 5},
}


def layer(name, width, thickness, material, **more):
    """A square layer, with its sizes in mm. `material` is a name, or a conductivity in W/m/K."""
    size = {"width_mm": width, "length_mm": width, "thickness_mm": thickness}
    made_of = {"material" if isinstance(material, str) else "conductivity_w_m_k": material}
    return {"name": name} | made_of | size | more


def cooled(h):
    """Cooling by a fixed coefficient, in W/m²/K."""
    return {"type": "fixed_coefficient", "h_w_m2_k": h}


def tables(*layers, heat=0, conditions=None, **thermal):
    """A case of the thermal stage alone, under an even load of `heat` watts."""
    thermal |= {"layers": list(layers), "load": {"heat_w": heat}, "estimate_error": False}
    return {"chain": ["thermal"], "conditions": conditions or {}, "thermal": thermal}


def receiver(*layers, **keys):
    """The results of the case that `tables` gives."""
    return heliant.run(tables(*layers, **keys))


def on_sink(name, **keys):
    """A case of a 25 W cell and its joint on one of `SINKS`, with a coarse mesh."""
    joint = layer("joint", 20, 0.1, "silver_epoxy", contact_resistance_m2_k_w=1e-5)
    case = tables(layer("cell", 20, 0.2, "germanium"), joint, heat=25, refinement=0.5)
    case["thermal"]["sink"] = SINKS[name] | keys
    return case
