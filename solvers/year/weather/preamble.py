"""Reads the site and the clock from the text above a weather table.

Angles are returned in degrees north and east, altitudes in m, and zones in hours ahead of UTC.
"""

import re
from collections.abc import Mapping, Sequence

from heliant.core.tables import times

_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_FOOT_M = 0.3048


def site_in(text: str, facts: Mapping[str, str]) -> dict[str, float]:
    """The site, as keys of `Weather`, from lines like "Latitude: 37°10' N" or from `facts`."""
    site = {}
    for key, (names, read) in {
        "latitude_deg": ("lat|latitude", _degrees),
        "longitude_deg": ("lon|long|lng|longitude", _degrees),
        "altitude_m": ("elev|elevation|altitude", _metres),
        "utc_offset_h": ("tz|time.?zone|utc.?offset", _hours),
    }.items():
        unit = r"(?P<unit> ?[(\[][^)\]]*[)\]])?"
        after_name = rf"(?<![a-z])(?<!sun )(?<!solar )(?:{names}){unit}[ \t:=,;\"]+(?P<value>.*)"
        statements = [(m["unit"] or "", m["value"]) for m in re.finditer(after_name, text, re.I)]
        stated = [(name, fact) for name, fact in facts.items() if re.match(rf"({names})\b", name)]
        for label, statement in stated + statements:
            if (value := read(label, statement)) is not None:
                site[key] = value
                break
    return site


def number_in(text: str) -> float | None:
    """The number that some text starts with."""
    number = re.match(rf"\s*({_NUMBER})(?![-\d/:])", text)
    return float(number[1].replace(",", ".").replace("−", "-")) if number else None


def _degrees(label: str, text: str) -> float | None:
    """An angle such as -2.36 or 2°21'36" W. The `label` may name the hemisphere, as "(°S)" does."""
    part = r"\d\d?(?:[.,]\d+)?"
    angle = re.match(
        rf"\s*(?P<before>[NSEW] ?)?(?P<whole>{_NUMBER})(?![-\d/])"
        rf"(?:(?: ?[°ºd:] ?| +(?=[\d .]+[NSEW]\b))(?P<minutes>{part})"
        rf"(?:(?: ?['\u2032\u2019:] ?| +)(?P<seconds>{part}))?)?"
        r"[ °º'\"\u2032\u2033\u2019]*(?:deg\w* *)?(?P<after>[NSEW]\b|(?i:south|west)\b)?",
        text,
    )
    # An O is west in Spanish and French, and east in German.
    if angle is None or re.match(r"O(\b|est|uest|st)", text[angle.end() :]):
        return None
    whole, minutes, seconds = (
        number_in(angle[k] or "0") or 0.0 for k in ("whole", "minutes", "seconds")
    )
    names_both_ways = re.search(r"(?i)neg|[+-]|north|east", label)
    in_label = None if names_both_ways else re.search(r"(?i)[^a-z](s|w|south|west)\W*$", label)
    side = (angle["before"] or angle["after"] or (in_label[1] if in_label else ""))[:1].upper()
    size = abs(whole) + minutes / 60 + seconds / 3600
    return -size if side in ("S", "W") or angle["whole"][0] in "-−" else size


def _metres(label: str, text: str) -> float | None:
    """An altitude such as "2,400 m" or "7900 ft"."""
    value = number_in(re.sub(r"^\s*([1-9])[, ](\d{3})(?![\deE])", r"\1\2", text))
    is_in_feet = re.search(r"\b(ft|feet)\b", f"{label} {text[:12]}", re.I)
    return value * _FOOT_M if value and is_in_feet else value


def _hours(label: str, text: str) -> float | None:
    """A zone such as -8, 5.5 or +9:30."""
    with_minutes = re.match(r"\s*([-+]?)(\d\d?:\d\d)", text)
    if with_minutes:
        return times.zone_in(f"UTC{with_minutes[1] or '+'}{with_minutes[2]}")
    return number_in(text)


def numbers_in(texts: Mapping[str, str]) -> dict[str, float]:
    """The texts that are numbers, converted. The others are left out."""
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
    text = re.sub(r"(?i)universal time", "UTC", text)
    zones = (times.zone_in(line) for line in re.findall(about_clock, text, re.I))
    return next((zone for zone in zones if zone is not None), None)


def marks_in(text: str) -> str | None:
    """The part of its step that a stamp marks, from words like "centre of the interval"."""
    parts = {"start": "start|beginning", "middle": "middle|cent(er|re)", "end": "end"}
    step = r"of (the |each )?(averaging |time )?(interval|period|step)"
    return next((k for k, p in parts.items() if re.search(rf"\b({p}) {step}", text, re.I)), None)
