"""The commands that solve one case."""

from pathlib import Path
from typing import Annotated

import typer

import heliant
from heliant.cli.shared import (
    CaseArgument,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    out_option,
    parsed,
    show,
    showing_progress,
)


def run(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Solve a case's chain. Write results.h5, iv.csv and report.html."""
    folder = out or Path("results", Path(case).stem)
    with showing_progress() as progress:
        results = heliant.run(
            case, parsed(assignments), unset or (), out=folder, report=report, progress=progress
        )
    show(results, folder, as_json)


def characterize(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    bias: Annotated[
        float | None, typer.Option(help="The volts for the maps.", show_default="Vmp")
    ] = None,
    dark: Annotated[bool, typer.Option("--dark", help="Map the cell with no light.")] = False,
    out: Annotated[Path | None, out_option("results/CASE-cell")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Measure a case's cell: dark I-V, maps, losses, and sweeps of light and temperature."""
    folder, settings = out or Path("results", f"{Path(case).stem}-cell"), parsed(assignments)
    settings |= {} if bias is None else {"characterization.bias_v": bias}
    settings |= {"characterization.dark": True} if dark else {}
    with showing_progress() as progress:
        results = heliant.characterize(
            case, settings, unset or (), out=folder, report=report, progress=progress
        )
    show(results, folder, as_json)


def export(
    case: CaseArgument,
    stl: Annotated[
        Path | None,
        typer.Option(help="A .stl file for all the optics, or a folder for one file a body."),
    ] = None,
    spice: Annotated[Path | None, typer.Option(help="A netlist of the cell, for ngspice.")] = None,
    vtk: Annotated[
        Path | None,
        typer.Option(help="A .vtu file for the temperatures, or a folder for rays and optics too."),
    ] = None,
    detail: Annotated[int, typer.Option(help="Points around the axis.")] = 256,
    assignments: SetOption = None,
    unset: UnsetOption = None,
) -> None:
    """Hand a case over to other tools."""
    for file in heliant.export(
        case, parsed(assignments), unset or (), stl=stl, spice=spice, vtk=vtk, detail=detail
    ):
        print(f"Wrote {file}")


def view(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    screenshot: Annotated[
        Path | None, typer.Option(help="A PNG file, in place of a window.")
    ] = None,
) -> None:
    """Look at a case's rays, solids and temperatures in 3-D."""
    heliant.view(case, parsed(assignments), unset or (), screenshot=screenshot)
    if screenshot is not None:
        print(f"Wrote {screenshot}")


def transient(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    event: Annotated[
        str | None,
        typer.Option(
            help="cloud, trip, coolant_loss, or the file of a series.", show_default="cloud"
        ),
    ] = None,
    out: Annotated[Path | None, out_option("results/CASE-transient")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Follow a receiver's temperatures through a cloud, a trip, a loss of coolant or a series."""
    folder, settings = out or Path("results", f"{Path(case).stem}-transient"), {}
    if event is not None:
        is_file = bool(Path(event).suffix)
        settings["transient.event"] = (
            {"type": "series", "file": event} if is_file else {"type": event}
        )
    with showing_progress() as progress:
        results = heliant.transient(
            case,
            settings | parsed(assignments),
            unset or (),
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)


def year(
    case: CaseArgument,
    weather: Annotated[
        Path | None,
        typer.Option(help="TMY3, EPW, PVGIS, NSRDB or a plain table.", show_default="a clear sky"),
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="Degrees north.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east.")] = None,
    aeronet: Annotated[Path | None, typer.Option(help="A file of aerosols and water.")] = None,
    power_model: Annotated[
        Path | None, typer.Option(help="A model from heliant field, in place of the physics.")
    ] = None,
    check: Annotated[
        int | None,
        typer.Option(help="Random hours to solve with the full chain too.", show_default="a few"),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-year")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Carry a module through a year of weather, and on to its plant and its cost."""
    folder, settings = out or Path("results", f"{Path(case).stem}-year"), parsed(assignments)
    settings |= {} if aeronet is None else {"year.aeronet.file": str(aeronet)}
    settings |= {} if check is None else {"year.checks": check}
    with showing_progress() as progress:
        results = heliant.year(
            case,
            settings,
            unset or (),
            weather=weather,
            latitude=latitude,
            longitude=longitude,
            power_model=power_model,
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)
