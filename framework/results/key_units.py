"""The unit of a result, from the end of its key."""

# By the suffix of a key, or of a table that the key is in. The first suffix that fits is taken.
_UNITS = {
    "_percent": "%",
    "_ohm_cm2": "ohm cm^2",
    "_ohm_cm": "ohm cm",
    "_ohm_sq": "ohm/sq",
    "_ohm": "ohm",
    "_um": "um",
    "_kwh_per_kwp": "kWh/kWp",
    "_per_kwp": "currency/kWp",
    "_per_kwh": "currency/kWh",
    "_kwh_m2": "kWh/m^2",
    "_kwh": "kWh",
    "_years": "years",
    "_kw": "kW",
    "_ev": "eV",
    "_w_m2": "W/m^2",
    "_per_k": "1/K",
    "_k_w": "K/W",
    "_mm2": "mm^2",
    "_deg": "deg",
    "_mm": "mm",
    "_kg": "kg",
    "_pa": "Pa",
    "_j": "J",
    "_k": "K",
    "_s": "s",
    "_w": "W",
    "_v": "V",
    "_a": "A",
    "_c": "degC",
}
# By the first part of a key that a gradient, an optimisation or a fit gives.
_STUDY_UNITS = {
    **dict.fromkeys(("value", "start", "gain"), "that of the result"),
    **dict.fromkeys(("value_error", "start_error", "gain_error"), "that of the result"),
    **dict.fromkeys(("gradient", "gradient_error"), "that of the result, over the key's"),
    "relative": "1",
    **dict.fromkeys(("best", "initial", "low", "high"), "that of the key"),
}


def unit_of(key: str) -> str:
    """The unit of a result, such as "W" for `module.pmp_w`. With no known suffix it is "1"."""
    parts = key.removeprefix("before.").split(".")
    if parts[0] in _STUDY_UNITS:
        return _STUDY_UNITS[parts[0]]
    if parts[0] == "seconds":
        return "s"
    # Between the table and the last part lie the user's own names, which say nothing about units.
    table = parts[1] if len(parts) > 1 else parts[0]
    for part in parts[-1].removesuffix("_error"), table:
        for suffix, unit in _UNITS.items():
            if part.endswith(suffix):
                return unit
    return "1"
