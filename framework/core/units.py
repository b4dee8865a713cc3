"""Physical constants, and the factors that turn the units in key names into SI."""

CHARGE = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K
PLANCK = 6.62607015e-34  # J s
LIGHT_SPEED = 299_792_458.0  # m/s
STEFAN_BOLTZMANN = 5.670374419e-8  # W/m²/K⁴
GRAVITY = 9.80665  # m/s²

VOLTS_PER_KELVIN = BOLTZMANN / CHARGE  # k/q: times T, it is the thermal voltage
PHOTON_VOLT_METRES = PLANCK * LIGHT_SPEED / CHARGE  # hc/q: photon energy in eV × wavelength in m

ZERO_CELSIUS = 273.15  # K
REFERENCE_TEMPERATURE = ZERO_CELSIUS + 25  # K, at which cells and diodes are specified

# Multiply by one of these to get m, m² or rad, and divide to go back.
NM = 1e-9
UM = 1e-6
MM = 1e-3
CM = 1e-2
CM2 = 1e-4
MRAD = 1e-3

ONE_SUN = 1000.0  # W/m²
SEA_LEVEL_PRESSURE = 101_325.0  # Pa
