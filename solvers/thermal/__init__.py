"""Heat flow in a receiver and its sink, by three-dimensional finite volumes.

The layers (`settings`) and the sink (`sinks`) are meshed (`mesh`, `volumes`). `receiver` then sets
up a heat balance (`conduction`), which `steady` solves and `outcomes` turns into results. Units are
SI and temperatures are in K, unless a name ends in another unit. The z axis points from the sink
to the cell, and is called "up". The wind and the module's slope both run along y.
"""
