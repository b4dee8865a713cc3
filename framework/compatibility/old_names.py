"""Every released name that has since changed, with what stands for it now.

To rename something that was released, add a line here. `tests/compatibility` checks that every
name of every release still resolves.
"""

# Modules and packages.
MODULES = {
    "heliant.chain": "heliant.engine.chain",
    "heliant.memory": "heliant.engine.stage_cache",
    "heliant.model": "heliant.engine.model",
    "heliant.plugins": "heliant.system.plugins",
    "heliant.case_file": "heliant.casefile.case_file",
    "heliant.overrides": "heliant.casefile.overrides",
    "heliant.validation": "heliant.casefile.validation",
    "heliant.storage": "heliant.results.storage",
    "heliant.sweeps": "heliant.studies.sweep",
    "heliant.core.implicit": "heliant.numerics.implicit",
    "heliant.core.sparse": "heliant.numerics.sparse",
    "heliant.core.interpolation": "heliant.numerics.interpolation",
    "heliant.core.spline": "heliant.numerics.spline",
    "heliant.core.loops": "heliant.numerics.loops",
    "heliant.core.host": "heliant.numerics.host",
    "heliant.geometry.sweeps": "heliant.geometry.surfaces.sweeps",
    "heliant.solvers.cell.bench.lines": "heliant.solvers.cell.bench.linear_fit",
    "heliant.solvers.thermal.sinks.liquid": "heliant.solvers.thermal.sinks.liquid_cooled",
    "heliant.solvers.thermal.sinks.passive": "heliant.solvers.thermal.sinks.air_cooled",
    "heliant.core.tables.columns": "heliant.compatibility.columns",
}

_RETIRED = "heliant.compatibility.retired"

# By their module of today. The new name is in the same module, or is written "module:name".
NAMES = {
    "heliant.core.stage": {"Ledger": "EnergyBalance"},
    "heliant.core.tables.numeric": {"numbers": "heliant.core.tables.numerals:numbers"},
    "heliant.core.tables.rows": {
        "is_number": "heliant.core.tables.numerals:is_number",
        **{name: f"{_RETIRED}:{name}" for name in ("SAMPLE", "is_workbook", "rows_of", "sheet")},
    },
    "heliant.core.tables.times": {"stamps": f"{_RETIRED}:stamps"},
    "heliant.core.yearly": {"Harvest": "EnergyYield"},
    "heliant.engine.chain": {"unless_failed": "heliant.engine.failures:nan_if_failed"},
    "heliant.engine.stage_cache": {"Memory": "StageCache"},
    "heliant.geometry.surfaces.sweeps": {
        "Sweep": "ProfileSweep",
        "Revolved": "RevolvedSweep",
        "Extruded": "ExtrudedSweep",
        "Crossed": "CrossedSweep",
    },
    "heliant.materials.eqe": {"Box": "BoxEqe", "Layer": "LayerEqe", "Situation": "StackPosition"},
    "heliant.numerics.implicit": {"falling_roots": "bisect_roots"},
    "heliant.numerics.spline": {"Spline": "IvSpline"},
    "heliant.solvers.cell.bench.linear_fit": {"Line": "LinearFit"},
    "heliant.solvers.cell.grids.grid": {
        "edges_of": "centred_edges",
        "joined": "resistors_between",
        "mirror": "mirror_images",
    },
    "heliant.solvers.thermal.open_air": {"Film": "AirFilm"},
    "heliant.solvers.thermal.sinks.air_cooled": {"Hollows": "InnerSurface", "Passive": "AirCooled"},
    "heliant.solvers.thermal.sinks.cooling": {"Wall": "CooledFaces"},
    "heliant.solvers.thermal.sinks.liquid_cooled": {
        "ENDS": "ENTRY_AND_EXIT_LOSS",
        "Flow": "CoolantFlow",
        "TRANSITIONAL": "TRANSITIONAL_WARNING",
    },
    "heliant.solvers.thermal.transient.events": {"Moment": "OperatingState"},
    "heliant.studies.analysis": {"scores": "error_statistics", "stored": "comparison_records"},
    "heliant.studies.fit.measurement": {"Indoors": "IndoorMeasurement", "exposed": "in_laboratory"},
}

# Methods, attributes and fields, by "module:class". A subclass may still define the old name.
MEMBERS = {
    "heliant.core.records:FrontHeat": {"slopes": "conductances"},
    "heliant.core.records:Variation": {"warmth": "rise_factor"},
    "heliant.core.records:WorkingPoint": {"kelvins": "temperature"},
    "heliant.core.stage:Outcome": {"ledger": "energy_balance"},
    "heliant.core.stage:Stage": {
        "adopt": "reuse_mesh",
        "caveat": "gradient_warning",
        "idle_because": "skip_reason",
        "inputs": "cache_key",
        "meet": "set_earlier_stages",
    },
    "heliant.engine.chain:Chain": {"idle": "skipped"},
    "heliant.engine.model:Model": {"changed": "with_keys", "varied": "with_numbers"},
    "heliant.engine.stage_cache:StageCache": {"recall": "get_or_make"},
    "heliant.materials.eqe:StackPosition": {"above": "gap_shift_above", "own": "gap_shift"},
    "heliant.solvers.thermal.sinks.cooling:Cooling": {"doubts": "validity_warnings"},
    "heliant.solvers.thermal.open_air:AirFilm": {
        "channel": "fin_channel",
        "doubts": "validity_warnings",
        "level_plate": "horizontal_plate",
        "pins": "pin_bank",
        "upright": "tilt_sine",
    },
    "heliant.solvers.thermal.sinks.air_cooled:AirCooled": {"hollows": "inner_surface"},
    "heliant.solvers.thermal.sinks.air_cooled:InnerSurface": {"view": "view_factor"},
    "heliant.solvers.thermal.sinks.liquid_cooled:CoolantFlow": {
        "held": "heat_capacity",
        "inlet": "inlet_temperature",
    },
    "heliant.studies.fit.study:Fit": {"most_steps": "max_iterations"},
    "heliant.studies.optimize.study:Optimize": {"most_steps": "max_iterations"},
}

# Methods that are now functions, each with what to use instead. `retired` keeps them.
RETIRED_METHODS = {
    "heliant.engine.model:Model": {
        "moved": "heliant.studies.design_variables.moved",
        "remade": "Model.of",
        "study": "heliant.studies.study.study_of",
        "studying": "heliant.studies.study.with_options",
    },
}

# Members that every `Stage` had, with the role in `heliant.core.stage_roles` that has them now.
STAGE_ROLES = {
    **dict.fromkeys(
        ("corrections", "feedback", "first_guess", "guesses_from", "iterate"), "IteratedStage"
    ),
    "gradient_warning": "StageWithKinks",
    "netlist": "StageWithNetlist",
    "reuse_mesh": "StageWithMesh",
    "set_earlier_stages": "StageWithSubchain",
    "shapes": "StageWithShapes",
}

# Keyword arguments, by the name of their function or "module:class.method".
ARGUMENTS = {
    "fit": {"most_steps": "max_iterations"},
    "optimize": {"most_steps": "max_iterations"},
    "heliant.engine.chain:Chain.__init__": {"memory": "cache"},
    "heliant.engine.chain:Chain.solve": {"memory": "cache"},
    "heliant.engine.model:Model.__init__": {"memory": "cache"},
    "heliant.studies.sweep.settings:Tolerance.at": {"shares": "quantiles"},
}

# Keys of a study's table.
CASE_KEYS = {"fit": {"most_steps": "max_iterations"}, "optimize": {"most_steps": "max_iterations"}}

# The old spelling of each option that has one.
OLD_FLAGS = {"--max-iterations": "--most-steps"}
