"""The commands that work from measurements."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import heliant
from heliant.casefile import case_file, overrides
from heliant.cli.shared import (
    CaseArgument,
    JsonOption,
    ReportOption,
    SetOption,
    UnsetOption,
    bounds,
    out_option,
    parsed,
    show,
    showing_progress,
)
from heliant.compatibility.old_names import OLD_FLAGS


def _measurement(what: str) -> Any:
    return typer.Option(metavar="FILE", help=what, rich_help_panel="Measurements, repeatable")


_Latitude = Annotated[float | None, typer.Option(help="Of a log, in degrees north.")]
_Longitude = Annotated[float | None, typer.Option(help="Of a log, in degrees east.")]
_Layout = Annotated[Path | None, typer.Option(help="A TOML file of a log's columns and keys.")]


def fit(
    case: CaseArgument,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="PATH...", help="Keys, each perhaps with =LOW:HIGH.")
    ] = None,
    light: Annotated[list[str] | None, _measurement("An I-V curve, as in iv.csv,suns=500.")] = None,
    dark: Annotated[list[str] | None, _measurement("A dark I-V curve.")] = None,
    luminescence: Annotated[list[str] | None, _measurement("Each subcell's voltage.")] = None,
    sheet: Annotated[list[str] | None, _measurement("A data sheet's table.")] = None,
    angular: Annotated[list[str] | None, _measurement("An angular response.")] = None,
    outdoor: Annotated[list[str] | None, _measurement("A log of a module's power.")] = None,
    latitude: _Latitude = None,
    longitude: _Longitude = None,
    layout: _Layout = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(
            "--max-iterations",
            OLD_FLAGS["--max-iterations"],
            help="The most steps that the fit may take.",
            show_default="100",
        ),
    ] = None,
    assignments: SetOption = None,
    unset: UnsetOption = None,
    out: Annotated[Path | None, out_option("results/CASE-fit")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Fit keys of a case to measurements. Write fitted.toml, with intervals and residuals."""
    folder = out or Path("results", f"{Path(case).stem}-fit")
    files = {"light": light, "dark": dark, "luminescence": luminescence, "sheet": sheet}
    files |= {"angular": angular, "outdoor": outdoor}
    site = {"latitude_deg": latitude, "longitude_deg": longitude}
    site = case_file.log_layout(layout) | {key: x for key, x in site.items() if x is not None}
    measurements = [
        _table(text, {"type": kind} | (site if kind == "outdoor" else {}))
        for kind, texts in files.items()
        for text in texts or ()
    ]
    keys = [bounds(own) if "=" in own else (own, ()) for own in [*(vary or ()), *(more or ())]]
    with showing_progress() as progress:
        results = heliant.fit(
            case,
            parsed(assignments),
            unset or (),
            vary=dict(keys) or None,
            measurements=measurements or None,
            max_iterations=max_iterations,
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)


def field(
    file: Annotated[Path, typer.Argument(help="With time, dni, temp_air, wind_speed and p_mp.")],
    latitude: _Latitude = None,
    longitude: _Longitude = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="Or NAME=NUMBER, from 1. Repeatable."),
    ] = None,
    times: Annotated[Path | None, typer.Option(help="A file with the time of each row.")] = None,
    layout: _Layout = None,
    assignments: SetOption = None,
    out: Annotated[Path | None, out_option("results/FILE-field")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Screen an outdoor log, compare the published power models on it, and rate the module."""
    folder = out or Path("results", f"{file.stem}-field")
    pairs = (own.partition("=") for own in column or ())
    with showing_progress() as progress:
        results = heliant.field(
            file,
            {key.removeprefix("field."): x for key, x in parsed(assignments).items()},
            latitude=latitude,
            longitude=longitude,
            columns={name: int(own) if own.isdecimal() else own for name, _, own in pairs},
            times=times,
            layout=layout,
            out=folder,
            report=report,
            progress=progress,
        )
    show(results, folder, as_json)


def bench(
    method: Annotated[
        str,
        typer.Argument(
            help="series_resistance, ideality, transmission_line, mismatch, eqe_artefact or "
            "degradation."
        ),
    ],
    keys: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE] KEY=VALUE...", help="Its inputs.")
    ] = None,
    out: Annotated[Path | None, out_option("results/METHOD")] = None,
    report: ReportOption = True,
    as_json: JsonOption = False,
) -> None:
    """Work up a bench measurement: resistances, ideality, spectral corrections, degradation."""
    folder = out or Path("results", Path(method).name)
    table: dict[str, Any] = {}
    for own in keys or ():
        table |= {"file": own} if "=" not in own else case_file.assigned(table, parsed([own]))
    show(heliant.bench(method, out=folder, report=report, **table), folder, as_json)


def _table(text: str, table: dict[str, Any]) -> dict[str, Any]:
    """`FILE,KEY=VALUE,...`. A key with a dot that is not the measurement's own is the case's."""
    file, *options = re.split(r",\s*(?=[\w.-]+=)", text)
    for key, value in map(overrides.parse, options):
        if "." in key and not key.startswith(("columns.", "times.")):
            table["set"] = table.get("set", {}) | {key: value}
        else:
            overrides.assign(table, key, value)
    return table | {"file": file}
