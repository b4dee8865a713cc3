"""The commands that analyse measurements."""

import copy
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import heliant
from heliant.casefile import case_file, overrides
from heliant.cli.options import (
    CaseArgument,
    FurtherPaths,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    out_option,
    parse_assignments,
    parse_bounds,
)
from heliant.cli.output import show_results, show_warnings, showing_progress
from heliant.compatibility.old_names import OLD_FLAGS


def _measurement_option(help: str) -> Any:
    return typer.Option(
        metavar="FILE", help=help, rich_help_panel="Measurements (each option may be repeated)"
    )


_Latitude = Annotated[
    float | None,
    typer.Option(help="Give the latitude of the outdoor log's site, in degrees north."),
]
_Longitude = Annotated[
    float | None,
    typer.Option(help="Give the longitude of the outdoor log's site, in degrees east."),
]
_Layout = Annotated[
    Path | None, typer.Option(help="Read the outdoor log's columns and keys from this TOML file.")
]


def fit(
    case: CaseArgument,
    further_paths: FurtherPaths = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH...",
            help="Fit these keys. Write PATH=LOW:HIGH to give one its bounds. A cell's "
            "--sheet needs none.",
        ),
    ] = None,
    light: Annotated[
        list[str] | None,
        _measurement_option(
            "Fit an I-V curve under light. Its conditions may follow, as in iv.csv,suns=500."
        ),
    ] = None,
    dark: Annotated[list[str] | None, _measurement_option("Fit a dark I-V curve.")] = None,
    luminescence: Annotated[
        list[str] | None,
        _measurement_option("Fit each subcell's voltage, as measured by electroluminescence."),
    ] = None,
    sheet: Annotated[
        list[str] | None,
        _measurement_option("Fit a data sheet's table of values, such as Voc and the fill factor."),
    ] = None,
    angular: Annotated[
        list[str] | None, _measurement_option("Fit a measured angular response.")
    ] = None,
    outdoor: Annotated[
        list[str] | None, _measurement_option("Fit an outdoor log of a module's power.")
    ] = None,
    latitude: _Latitude = None,
    longitude: _Longitude = None,
    layout: _Layout = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(
            "--max-iterations",
            OLD_FLAGS["--max-iterations"],
            help="Allow at most this many steps in each round of the fit.",
            show_default="100",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-fit")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Fit keys of a case to measurements. Show their intervals, and write fitted.toml."""
    folder = out or Path("results", f"{Path(case).stem}-fit")
    files = {"light": light, "dark": dark, "luminescence": luminescence, "sheet": sheet}
    files |= {"angular": angular, "outdoor": outdoor}
    site = {"latitude_deg": latitude, "longitude_deg": longitude}
    site = case_file.log_layout(layout) | {key: x for key, x in site.items() if x is not None}
    measurements = [
        _measurement_table(
            text, {"type": kind} | (copy.deepcopy(site) if kind == "outdoor" else {})
        )
        for kind, texts in files.items()
        for text in texts or ()
    ]
    of_logs = {"--latitude": latitude, "--longitude": longitude, "--layout": layout}
    if not outdoor:
        unused = (option for option, value in of_logs.items() if value is not None)
        show_warnings(f"{option} is ignored, as it applies only to --outdoor." for option in unused)
    paths = [*(vary or ()), *(further_paths or ())]
    keys = [parse_bounds(path) if "=" in path else (path, ()) for path in paths]
    with showing_progress() as progress:
        results = heliant.fit(
            case,
            parse_assignments(assignments),
            unset or (),
            vary=dict(keys) or None,
            measurements=measurements or None,
            max_iterations=max_iterations,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def field(
    file: Annotated[
        Path,
        typer.Argument(
            help="Read this outdoor log, which holds time, dni, temp_air, wind_speed and p_mp."
        ),
    ],
    latitude: _Latitude = None,
    longitude: _Longitude = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER",
            help="Name the column of a quantity by its header, or by its number from 1. You may "
            "repeat this option.",
        ),
    ] = None,
    times: Annotated[
        Path | None, typer.Option(help="Read the time of each row from this file.")
    ] = None,
    layout: _Layout = None,
    assignments: SetOption = None,
    out: Annotated[Path | None, out_option("results/FILE-field")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Screen an outdoor log, compare the published power models on it, and rate the module."""
    folder = out or Path("results", f"{file.stem}-field")
    columns: dict[str, int | str] = {}
    for text in column or ():
        name, _, header = text.partition("=")
        columns[name] = int(header) if header.isdecimal() else header
    with showing_progress() as progress:
        results = heliant.field(
            file,
            {key.removeprefix("field."): x for key, x in parse_assignments(assignments).items()},
            latitude=latitude,
            longitude=longitude,
            columns=columns,
            times=times,
            layout=layout,
            out=folder,
            report=report,
            progress=progress,
        )
    show_results(results, folder, as_json)


def bench(
    method: Annotated[
        str,
        typer.Argument(
            help="Use this method: series_resistance, ideality, transmission_line, mismatch, "
            "eqe_artefact or degradation."
        ),
    ],
    keys: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE] KEY=VALUE...", help="Give the method its file and its other inputs."
        ),
    ] = None,
    out: Annotated[Path | None, out_option("results/METHOD")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Analyse a bench measurement of resistance, ideality, spectral response or degradation."""
    folder = out or Path("results", Path(method).name)
    table: dict[str, Any] = {}
    for text in keys or ():
        if "=" in text:
            table |= case_file.assigned(table, parse_assignments([text]))
        else:
            table["file"] = text
    show_results(heliant.bench(method, out=folder, report=report, **table), folder, as_json)


def _measurement_table(text: str, table: dict[str, Any]) -> dict[str, Any]:
    """Adds the file and the keys in `FILE,KEY=VALUE,...` to a measurement's table.

    A dotted key is one of the case's, and goes into `set`, unless it is under `columns` or `times`.
    """
    file, *options = re.split(r",\s*(?=[\w.-]+=)", text)
    for key, value in map(overrides.parse, options):
        if "." in key and not key.startswith(("columns.", "times.")):
            table["set"] = table.get("set", {}) | {key: value}
        else:
            overrides.assign(table, key, value)
    return table | {"file": file}
