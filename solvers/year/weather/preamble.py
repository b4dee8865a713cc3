"""What the text above a weather table says of its site and its clock."""

import re
from collections.abc import Mapping, Sequence

from heliant.core.tables import times

_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_NAMES = {
    "latitude_deg": "lat|latitude",
    "longitude_deg": "lon|long|lng|longitude",
    "altitude_m": "elev|elevation|altitude",
    "utc_offset_h": "tz|time.?zone|utc.?offset",
}
_FOOT_M = 0.3048


def site_in(text: str, facts: Mapping[str, str]) -> dict[str, float]:
    """The site, as keys of `Weather`, from lines like "Latitude: 37°10' N" or from `facts`."""
    site = {}
    for key, names in _NAMES.items():
        unit = r"(?P<unit> ?[(\[][^)\]]*[)\]])?"
        after_name = rf"(?<![a-z])(?<!sun )(?<!solar )(?:{names}){unit}[ \t:=,;\"]+(?P<value>.*)"
        statements = [(m["unit"] or "", m["value"]) for m in re.finditer(after_name, text, re.I)]
        stated = [(name, fact) for name, fact in facts.items() if re.match(rf"({names})\b", name)]
        for label, statement in stated + statements:
            if (value := number_in(statement)) is not None:
                is_in_feet = re.search(r"\b(ft|feet)\b", f"{label} {statement[:12]}", re.I)
                site[key] = value * _FOOT_M if is_in_feet else value
                break
    return site


def number_in(text: str) -> float | None:
    """The number that some text starts with. Minutes, seconds, S and W count as for an angle."""
    parts = re.match(
        rf"\s*(?P<before>[NSEW] ?)?(?P<whole>{_NUMBER})(?![-\d/:])"
        rf"(?:\s*[°º](?:\s*(?P<minutes>{_NUMBER})\s*['\u2032\u2019]"
        rf"(?:\s*(?P<seconds>{_NUMBER})\s*(?:\"|\u2033|''))?)?)?"
        r"(?:\s*(?:deg\w*\s*)?(?P<after>[NSEW]|[Ss]outh|[Ww]est)\b)?",
        text,
    )
    if parts is None:
        return None
    whole, minutes, seconds = (
        float((parts[name] or "0").replace(",", ".").replace("−", "-"))
        for name in ("whole", "minutes", "seconds")
    )
    side = (parts["before"] or parts["after"] or "")[:1].upper()
    is_negative = side in ("S", "W") or parts["whole"][0] in "-−"
    size = abs(whole) + minutes / 60 + seconds / 3600
    return -size if is_negative else size


def numbers_in(texts: Mapping[str, str]) -> dict[str, float]:
    """Those of the texts that are numbers."""
    numbers = {key: number_in(text) for key, text in texts.items()}
    return {key: value for key, value in numbers.items() if value is not None}


def station_in(cells: Sequence[str]) -> dict[str, float]:
    """The site in a TMY3 file's first row, after the station's number, name and state."""
    keys = "utc_offset_h", "latitude_deg", "longitude_deg", "altitude_m"
    site = numbers_in(dict(zip(keys, cells[3:], strict=False)))
    return site if len(site) == len(keys) else {}


def pvgis_offset_h(text: str) -> float | None:
    """The hours after each stamp at which PVGIS says that it sampled the sky."""
    stated = re.search(rf"time offset \(h\)\W+?({_NUMBER})", text, re.I)
    return number_in(stated[1]) if stated else None


def clock_offset_h(text: str) -> float | None:
    """The zone in a line such as "Time - time of measurement, time reference UTC+2"."""
    about_clock = r"(?:time ?(?:zone|reference|standard)|times? (?:stamps? )?(?:is |are )?in\b)(.*)"
    zones = (times.zone_in(line) for line in re.findall(about_clock, text, re.I))
    return next((zone for zone in zones if zone is not None), None)


def marks_in(text: str) -> str | None:
    """Which part of its step a stamp marks, if a line says "centre of the interval" or the like."""
    parts = {"start": "start|beginning", "middle": "middle|cent(er|re)", "end": "end"}
    step = r"of (the |each )?(averaging |time )?(interval|period|step)"
    return next((k for k, p in parts.items() if re.search(rf"\b({p}) {step}", text, re.I)), None)
