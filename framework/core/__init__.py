"""The base classes, records and units that solvers, geometry, materials and plug-ins build on.

Importing it switches JAX to 64-bit numbers: a saturation current of 1e-27 A/cm² needs them.
"""

import jax

from heliant.system import compile_cache

jax.config.update("jax_enable_x64", True)
compile_cache.install()
