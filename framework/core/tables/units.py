"""The units that headers state, in their many spellings.

Headers write one unit as W/m², w_m2 or "W m-2", and often lose its case, so a general parser of
units would refuse most. Here a spelling is cut down to its letters and digits, and then looked up
among the units that suit the column's quantity. So "ms" is m/s for a wind, and ms for a time.

Values are converted to the first unit of each table below, such as V, A, W, m, W/m², °C or rad. The
numbers in a `Unit` are its factor, and then its zero.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from heliant.core.units import PHOTON_VOLT_METRES


class Unit(NamedTuple):
    """A value in this unit is `(value - zero) * factor` in the first unit of its table.

    A unit with a `kind` gives A/cm², A/W, J/m² or 1/m instead, which the caller converts further.
    """

    name: str
    factor: float = 1.0
    zero: float = 0.0
    # Set where more than a factor is needed, such as the cell's area for a current density.
    kind: str = ""

    def converted(self, values: np.ndarray) -> np.ndarray:
        return (values - self.zero) * self.factor


Units = Mapping[str, Unit]  # by `key_of` their spellings

_LONG_FORMS = {
    r"[μµ]|micro(?!n)": "u",
    r"milli": "m",
    r"kilo": "k",
    r"nano": "n",
    r"centi(?=met)": "c",
    r"met(er|re)s?": "m",
    r"watts?": "w",
    r"amp(ere)?s?": "a",
    r"volts?": "v",
    r"ω|ohms": "ohm",
    r"squared": "2",
    r"[°º˚]|degrees?": "deg",
    r"per(?! ?cent)|(?<=[a-z])\W?\^?[-−]1(?!\d)|(?<=[av]) ?dc$": "",
}


def key_of(spelling: str) -> str:
    """A unit's spelling without its punctuation, such as "wm2" for "W·m⁻²"."""
    text = unicodedata.normalize("NFKC", spelling.replace("º", "°"))
    text = re.sub(r"^M(?=W$|Ω|[Oo]hm)", "mega", text.strip(" ()[]{}")).lower()
    for long_form, short_form in _LONG_FORMS.items():
        text = re.sub(long_form, short_form, text)
    return re.sub(r"[^\w%]|_", "", text)


def _table(*entries: Unit | tuple[Unit, str]) -> dict[str, Unit]:
    """Units by the key of each spelling. An entry may add other spellings, with commas between."""
    table: dict[str, Unit] = {}
    for entry in entries:
        unit, others = (entry, "") if isinstance(entry, Unit) else entry
        for spelling in filter(None, [unit.name, *others.split(",")]):
            table.setdefault(key_of(spelling), unit)
    return table


def _prefixed(name: str, prefixes: str, factor: float = 1.0, kind: str = "") -> list[Unit]:
    scales = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
    scaled = [Unit(prefix + name, factor * scales[prefix], kind=kind) for prefix in prefixes]
    return [Unit(name, factor, kind=kind), *scaled]


PER_AREA, PER_STEP, RECIPROCAL = "per area", "per step", "reciprocal"

VOLTAGE = _table(*_prefixed("V", "mµk"))
AMPERES = _table(*_prefixed("A", "mµnp"))
CURRENT = AMPERES | _table(
    *_prefixed("A/cm²", "mµn", kind=PER_AREA),
    *_prefixed("A/m²", "mk", 1e-4, PER_AREA),
    *_prefixed("A/mm²", "m", 100, PER_AREA),
)
POWER = _table(*_prefixed("W", "mkM"), (Unit("W"), "Wp,Wdc"), (Unit("kW", 1e3), "kWp,kWdc"))
RESISTANCE = _table(*_prefixed("Ω", "mkM"))
WAVELENGTH = _table(
    Unit("m"),
    Unit("nm", 1e-9),
    (Unit("µm", 1e-6), "micron,microns"),
    (Unit("Å", 1e-10), "A,angstrom,angstroms"),
    # For these the wavelength is one over the converted value.
    Unit("eV", 1 / PHOTON_VOLT_METRES, kind=RECIPROCAL),
    (Unit("cm⁻¹", 100, kind=RECIPROCAL), "1/cm"),
)
ABSORPTION = _table(
    (Unit("1/m"), "m"),
    (Unit("1/cm", 1e2), "cm"),
    (Unit("1/mm", 1e3), "mm"),
    (Unit("1/µm", 1e6), "um"),
)
SHARE = _table((Unit("fraction"), "1,0-1,0..1"), (Unit("%", 0.01), "percent,pct,per cent"))
RESPONSE = SHARE | _table(*_prefixed("A/W", "m", kind="responsivity"))
POWER_PER_AREA = _table(*_prefixed("W/m²", "k"), *_prefixed("W/cm²", "m", 1e4))
IRRADIANCE = POWER_PER_AREA | _table(
    # These convert to J/m², which is then divided by the length of a step.
    *_prefixed("Wh/m²", "k", 3600, PER_STEP),
    *_prefixed("J/m²", "kM", kind=PER_STEP),
    Unit("J/cm²", 1e4, kind=PER_STEP),
)
TEMPERATURE = _table(
    (Unit("°C"), "C,celsius,deg celsius,oC,centigrade"),
    (Unit("K", 1, 273.15), "kelvin,deg K"),
    (Unit("°F", 5 / 9, 32), "F,fahrenheit,deg fahrenheit"),
    (Unit("0.1 °C", 0.1), "0.1 C"),
)
SPEED = _table(
    (Unit("m/s"), "m/sec,m per second,mps"),
    (Unit("km/h", 1 / 3.6), "kph,km/hr,km per hour"),
    (Unit("mph", 0.44704), "mi/h,miles per hour"),
    (Unit("knots", 0.514444), "kt,kts,kn,knot"),
    Unit("0.1 m/s", 0.1),
)
PRESSURE = _table(
    Unit("Pa"),
    (Unit("hPa", 100), "mbar,mb,mbars"),
    Unit("kPa", 1000),
    Unit("bar", 1e5),
    Unit("atm", 101_325),
    (Unit("mmHg", 133.322), "torr"),
    Unit("inHg", 3386.39),
)
WATER_COLUMN = _table(
    (Unit("cm"), "atm-cm,g/cm2"),
    Unit("mm", 0.1),
    Unit("kg/m²", 0.1),
    Unit("0.1 mm", 0.01),
    (Unit("inches", 2.54), "inch"),
)
OZONE_COLUMN = _table((Unit("atm-cm"), "cm"), (Unit("DU", 1e-3), "dobson,dobson units"))
ANGLE = _table(
    *_prefixed("rad", "mµ"),
    (Unit("rad"), "radian,radians"),
    (Unit("mrad", 1e-3), "mradians"),
    Unit("deg", math.pi / 180),
    Unit("arcmin", math.pi / 180 / 60),
    Unit("arcsec", math.pi / 180 / 3600),
)
DURATION = _table(
    (Unit("s"), "sec,secs,second,seconds"),
    (Unit("ms", 1e-3), "mseconds"),
    (Unit("min", 60), "mins,minute,minutes"),
    (Unit("h", 3600), "hr,hrs,hour,hours"),
)
CONCENTRATION = _table((Unit("suns"), "sun,x"))

_ALL = (
    *(VOLTAGE, CURRENT, POWER, RESISTANCE, WAVELENGTH, RESPONSE, IRRADIANCE, TEMPERATURE),
    *(SPEED, PRESSURE, WATER_COLUMN, OZONE_COLUMN, ABSORPTION, ANGLE, DURATION, CONCENTRATION),
)
_KNOWN = {key for table in _ALL for key in table} - {"1", "01", "x"}
_NO_UNIT = {"", "unitless", "dimensionless", "au", "arbu", "arbunits", "none", "na", "rel", "ratio"}


def is_unit(text: str) -> bool:
    """Whether that is a unit of some quantity."""
    return key_of(text) in _KNOWN


def says_no_unit(text: str) -> bool:
    """Whether that stands where a unit would, as "-" or "a.u." does, to say that there is none."""
    return key_of(text) in _NO_UNIT and "nA" not in text  # which is nanoamperes, unlike "n/a"
