"""The unit of a result, from the end of its key."""

# By the suffix of a key, or of a table that the key is in.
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
_OF_STUDIES = {
    **{k + e: "that of the result" for k in ("value", "start", "gain") for e in ("", "_error")},
    **dict.fromkeys(("gradient", "gradient_error"), "that of the result, over the key's"),
    "relative": "1",
    **dict.fromkeys(("best", "initial", "low", "high"), "that of the key"),
}


def unit_of(key: str) -> str:
    parts = key.removeprefix("before.").split(".")
    if parts[0] in _OF_STUDIES:
        return _OF_STUDIES[parts[0]]
    if parts[0] == "seconds":
        return "s"
    # Between these two lie the user's own names, which say nothing about units.
    for part in parts[-1].removesuffix("_error"), parts[min(1, len(parts) - 1)]:
        for suffix, unit in _UNITS.items():
            if part.endswith(suffix):
                return unit
    return "1"
