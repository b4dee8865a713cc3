"""Solves a case. The modules are best read in this order.

- `model`: a validated case with its chain. `run` gives results, and `evaluate` is differentiable.
- `chain`: builds the stages and solves them in order, handing each the records of those before.
- `dependencies`: checks that each stage gets the records that it needs, and finds the loop.
- `loop`: the fixed-point iteration among stages that feed back, such as cell and thermal.
- `failures`: turns a stage's failure flags into an exception, or into NaN in compiled code.
- `energy_balance`: joins the stages' energy balances into one.
- `stage_cache` and `stopwatch`: reuse stages from one design to the next, and time them.
- `draft`: solves a coarser case, and bounds its error.
"""
