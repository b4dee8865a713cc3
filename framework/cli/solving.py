"""The commands that solve one case."""

from pathlib import Path
from typing import Annotated

import typer

import heliant
from heliant.cli.options import (
    CaseArgument,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    out_option,
    parse_assignments,
)
from heliant.cli.output import show_results, showing_progress


def run(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
    draft: Annotated[
        bool, typer.Option("--draft", help="Give a quick answer, whose power is within 2 %.")
    ] = False,
) -> None:
    """Solve a case's chain. Write results.h5, iv.csv and report.html."""
    folder = out or Path("results", Path(case).stem)
    with showing_progress() as progress:
        results = heliant.run(
            case,
            parse_assignments(assignments),
            unset or (),
            out=folder,
            report=report,
            progress=progress,
            draft=draft,
        )
    show_results(results, folder, as_json)


def characterize(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    bias: Annotated[
        float | None,
        typer.Option(
            help="Map the cell at this voltage, in V.", show_default="Vmp, or Voc with --dark"
        ),
    ] = None,
    dark: Annotated[bool, typer.Option("--dark", help="Map the cell with no light.")] = False,
    out: Annotated[Path | None, out_option("results/CASE-cell")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Simulate a cell's tests: dark I-V, maps, losses, and sweeps of light and temperature."""
    folder, settings = (
        out or Path("results", f"{Path(case).stem}-cell"),
        parse_assignments(assignments),
    )
    if bias is not None:
        settings["characterization.bias_v"] = bias
    if dark:
        settings["characterization.dark"] = True
    with showing_progress() as progress:
        results = heliant.characterize(
            case, settings, unset or (), out=folder, report=report, progress=progress
        )
    show_results(results, folder, as_json)


def export(
    case: CaseArgument,
    stl: Annotated[
        Path | None,
        typer.Option(
            help="Write all the optics to this .stl file, or a file for each body to this folder."
        ),
    ] = None,
    spice: Annotated[
        Path | None,
        typer.Option(help="Write the cell's network to this file, as a netlist for ngspice."),
    ] = None,
    vtk: Annotated[
        Path | None,
        typer.Option(
            help="Write the temperatures to this .vtu file. A folder also gets the rays and optics."
        ),
    ] = None,
    detail: Annotated[
        int, typer.Option(help="Draw round surfaces with this many points around the axis.")
    ] = 256,
    assignments: SetOption = None,
    unset: UnsetOption = None,
) -> None:
    """Export a case's optics as STL, its cell as a SPICE netlist, or its solution as VTK."""
    for file in heliant.export(
        case,
        parse_assignments(assignments),
        unset or (),
        stl=stl,
        spice=spice,
        vtk=vtk,
        detail=detail,
    ):
        print(f"Wrote {file}")


def view(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    screenshot: Annotated[
        Path | None, typer.Option(help="Save the view to this PNG file, and open no window.")
    ] = None,
    solve: Annotated[
        bool, typer.Option(help="Solve the case. Without that, show only the solids and the rays.")
    ] = True,
) -> None:
    """Look at a case's rays, solids and temperatures in 3-D."""
    heliant.view(
        case, parse_assignments(assignments), unset or (), screenshot=screenshot, solve=solve
    )
    if screenshot is not None:
        print(f"Wrote {screenshot}")


def transient(
    case: CaseArgument,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    event: Annotated[
        str | None,
        typer.Option(
            help="Follow this event: cloud, trip, coolant_loss, or a time series in a file.",
            show_default="cloud",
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
            settings | parse_assignments(assignments),
            unset or (),
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def year(
    case: CaseArgument,
    weather: Annotated[
        Path | None,
        typer.Option(
            help="Read the weather from this file: TMY3, EPW, PVGIS, NSRDB or a plain table.",
            show_default="a clear sky",
        ),
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(help="Give the site's latitude, in degrees north.")
    ] = None,
    longitude: Annotated[
        float | None, typer.Option(help="Give the site's longitude, in degrees east.")
    ] = None,
    aeronet: Annotated[
        Path | None,
        typer.Option(help="Read the aerosols and the precipitable water from this AERONET file."),
    ] = None,
    power_model: Annotated[
        Path | None,
        typer.Option(
            help="Use this empirical model from heliant field, in place of the physical model."
        ),
    ] = None,
    check: Annotated[
        int | None,
        typer.Option(
            help="Check the reduced model by solving this many random hours with the full chain.",
            show_default="a few",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-year")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Carry a module through a year of weather, and on to its plant and its cost."""
    folder, settings = (
        out or Path("results", f"{Path(case).stem}-year"),
        parse_assignments(assignments),
    )
    if aeronet is not None:
        settings["year.aeronet.file"] = str(aeronet)
    if check is not None:
        settings["year.checks"] = check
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
    show_results(results, folder, as_json)
