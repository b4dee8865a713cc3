"""The quantities of an outdoor log, and the values that each can take.

The direct normal irradiance (DNI) is in W/m², temperatures in °C, the wind in m/s, precipitable
water in cm, and humidity in percent. Powers, voltages and currents are in W, V and A. `smr_` marks
a spectral matching ratio of two subcells, and `aod550` is the aerosol optical depth at 550 nm.
`p_ac` is the net power to the grid, and `p_storage` that into storage.
"""

NEEDED = "dni", "temp_air", "wind_speed", "p_mp"
SYSTEM_FLOWS = "p_ac", "p_load", "p_storage", "p_backup"  # which only the yields use
# The lowest and the highest value, which are our own generous bounds. Outside them, a value is
# taken as one of the ways of writing that it is missing.
RANGES = {
    "dni": (-30, 1500),
    "temp_air": (-80, 65),
    "wind_speed": (0, 60),
    "p_mp": (-50, 1e9),
    "smr_top_mid": (0.05, 2),
    "smr_mid_bot": (0.05, 3),
    "aod550": (1e-4, 6),
    "precipitable_water": (1e-3, 9.5),
    "relative_humidity": (0.1, 105),
    "v_oc": (1e-3, 5000),
    "i_sc": (1e-6, 5000),
    "v_mp": (1e-3, 5000),
    "temp_cell": (-80, 250),
    "temp_sink": (-80, 250),
    "p_control": (1e-6, 1e9),
    **dict.fromkeys(SYSTEM_FLOWS, (-1e9, 1e9)),
}
