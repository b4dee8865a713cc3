"""Names and units of the scalar results, for people to read."""

from dataclasses import dataclass

from heliant.results import Results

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
_SYMBOLS = {"W/m^2": "W/m²", "mm^2": "mm²", "degC": "°C", "deg": "°", "1": ""}
_SYMBOLS |= {"kWh/m^2": "kWh/m²", "currency/kWp": "/kWp", "currency/kWh": "/kWh"}
_SYMBOLS |= {"ohm cm^2": "Ω cm²", "ohm cm": "Ω cm", "ohm/sq": "Ω/sq", "ohm": "Ω", "um": "µm"}
_SHARES = "efficiency", "fill_factor", "performance_ratio", "irr", "wacc", "_error", "irradiation"

# What a reader looks for first, in order. `*` stands for each subcell, or each loss.
_HEADLINES = {
    "optics.efficiency": "Optical efficiency",
    "optics.geometric_concentration": "Concentration",
    "optics.absorbed_w": "Light on the target",
    "optics.sky_efficiency": "Efficiency for sky light",
    "optics.peak_to_average": "Peak to average",
    "optics.subcells.*.photocurrent_a": "Photocurrent, {}",
    "flux.subcells.*.photocurrent_a": "Photocurrent, {}",
    "cell.pmp_w": "Maximum power",
    "cell.voc_v": "Open-circuit voltage",
    "cell.isc_a": "Short-circuit current",
    "cell.fill_factor": "Fill factor",
    "cell.efficiency": "Efficiency",
    "cell.temperature_c": "Temperature",
    "cell.mesh_error_w": "Error of the mesh",
    "cell.array_pmp_w": "Maximum powers of the array",
    "characterization.ideal_w": "Power with no loss",
    "characterization.losses_w.*": "Lost to {}",
    "characterization.pmp_per_k": "Power with temperature",
    "characterization.voc_per_k": "Voc with temperature",
    "characterization.isc_per_k": "Isc with temperature",
    "thermal.cell_peak_c": "Cell temperature, peak",
    "thermal.cell_mean_c": "Cell temperature, mean",
    "thermal.hottest_receiver_c": "Peak in the hottest receiver",
    "thermal.heat_w": "Heat",
    "thermal.circuit_heat_w": "of which from mismatch",
    "thermal.mesh_error_k": "Error of the mesh",
    "thermal.resistance_k_w": "Resistance, cell to ambient",
    "thermal.sink.mass_kg": "Mass of the sink",
    "thermal.coolant_outlet_c": "Coolant at the outlet",
    "thermal.recovered_w": "Heat recovered",
    "thermal.pressure_drop_pa": "Pressure drop",
    "thermal.pump_w": "Pump",
    "enclosure.lens_c": "Lens temperature",
    "enclosure.air_c": "Air inside",
    "transient.cell_highest_c": "Cell's peak, highest",
    "transient.cell_lowest_c": "Cell's peak, lowest",
    "transient.cell_final_c": "Cell's peak, at the end",
    "transient.time_to_limit_s": "Time to its limit",
    "transient.duration_s": "Duration",
    "transient.electric_energy_j": "Electric energy",
    "module.pmp_w": "Maximum power",
    "module.net_w": "Less the pump",
    "module.mismatch_w": "Lost to mismatch",
    "module.vmp_v": "Voltage at maximum power",
    "module.imp_a": "Current at maximum power",
    "module.voc_v": "Open-circuit voltage",
    "module.isc_a": "Short-circuit current",
    "module.fill_factor": "Fill factor",
    "module.efficiency": "Efficiency",
    "year.dni_kwh_m2": "Direct irradiation",
    "year.rated_w": "Rating at CSTC",
    "year.energy_kwh": "Energy",
    "year.yield_kwh_per_kwp": "Yield",
    "year.performance_ratio": "Performance ratio",
    "year.spectral_factor": "Spectral factor",
    "year.cell_mean_c": "Cell temperature, by light",
    "year.cell_peak_c": "Cell temperature, peak",
    "year.check.energy_error": "Off the full chain, in energy",
    "year.check.rms_error": "Off the full chain, rms",
    "year.check.worst_error": "Off the full chain, at worst",
    "plant.rated_kw": "Rating at CSTC",
    "plant.energy_kwh": "Energy",
    "plant.yield_kwh_per_kwp": "Yield",
    "plant.performance_ratio": "Performance ratio",
    "plant.shaded_irradiation": "DNI in shadow",
    "plant.check.energy_error": "Off the full circuit, in energy",
    "plant.profit_per_tracker": "Profit of a tracker",
    "finance.investment_per_kwp": "Investment",
    "finance.lcoe_per_kwh": "Levelised cost",
    "finance.wacc": "WACC",
    "finance.npv_per_kwp": "Net present value",
    "finance.irr": "Internal rate of return",
    "finance.benefit_cost_ratio": "Benefit over cost",
    "finance.payback_years": "Discounted payback",
    "field.rows.usable": "Usable rows",
    "field.ratings.cstc_w": "Rating at CSTC",
    "field.ratings.csoc_w": "Rating at CSOC",
    "field.yields.reference_kwh_per_kwp": "Reference yield",
    "field.yields.array_kwh_per_kwp": "Array yield",
    "field.yields.final_kwh_per_kwp": "Final yield",
    "field.yields.dc_performance_ratio": "Performance ratio, DC",
    "field.yields.performance_ratio": "Performance ratio",
    "field.capture_kwh_per_kwp.spectrum": "Lost to the spectrum",
    "field.capture_kwh_per_kwp.cell_temperature": "Lost to the cell's heat",
    "field.capture_kwh_per_kwp.lens_temperature": "Lost to the lens's heat",
    "field.capture_kwh_per_kwp.other": "Lost to all else",
    "field.degradation.loss_percent": "Lost against the control",
    "acceptance.half_angle_deg": "Acceptance half-angle",
    "acceptance.cap": "CAP",
    "acceptance.power.half_angle_deg": "Half-angle, power",
    "acceptance.optical.half_angle_deg": "Half-angle, all light",
    "acceptance.subcells.*.half_angle_deg": "Half-angle, {}",
}


@dataclass(frozen=True)
class Line:
    label: str
    value: str
    unit: str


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


def line(results: Results, key: str, label: str) -> Line:
    """One result as text, with its standard error if it has one."""
    unit = unit_of(key)
    scale, symbol = 1, _SYMBOLS.get(unit, unit)
    if (unit == "1" and key.endswith(_SHARES)) or ".losses." in key:
        scale, symbol = 100, "%"
    if unit == "1/K":
        scale, symbol = 100, "%/K"
    value = results[key]
    text = f"{value:,}" if isinstance(value, int) else _digits(scale * value)
    if error := results.summary.get(f"{key}_error"):
        text += f" ± {scale * error:.1g}"
    return Line(label, text, symbol)


def headlines(results: Results) -> dict[str, list[Line]]:
    """The main results of each stage. Of a plug-in's stage, all of them."""
    subcells = [entry["name"] for entry in results.case.get("cell", {}).get("subcells", [])]
    losses = list(results.under("characterization.losses_w"))
    labels = {
        key.replace("*", name): label.format(name.replace("_", " "))
        for key, label in _HEADLINES.items()
        for name in (losses if key.endswith("*") else subcells if "*" in key else [""])
    }
    if "thermal.pump_w" not in results.summary:
        del labels["module.net_w"]
    chain = [own for own in results.case.get("chain", ()) if own != "reduced_model"]
    if "plant" in chain:  # whose own take their place
        for key in "energy_kwh", "yield_kwh_per_kwp", "performance_ratio":
            del labels[f"year.{key}"]
    stages = {}
    for stage in [*chain, "acceptance", "field", "bench"]:
        keys = [f"{stage}.{key}" for key in results.under(stage)]
        lines = [line(results, key, labels[key]) for key in labels if key in keys]
        plain = (key for key in keys if key.removesuffix("_error") == key)
        stages[stage] = lines or [line(results, key, key.partition(".")[2]) for key in plain]
    return {stage: lines for stage, lines in stages.items() if lines}


def power_flows(results: Results) -> list[tuple[str, str, float]]:
    """The stage, the name and the watts of each way out of the chain, largest first by stage."""
    flows = []
    for stage in results.case.get("chain", ()):
        bins = results.under(f"power.out_w.{stage}")
        for name in sorted(bins, key=lambda name: -bins[name]):
            flows.append((stage, name.replace(".", ": ").replace("_", " "), bins[name]))
    return flows


def _digits(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:#.4g}"
