"""The summary of a run, for the terminal."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from heliant.results import Results, presentation
from heliant.results.presentation import headlines, power_flows
from heliant.results.presenter import ResultTable
from heliant.results.readings import FileReading

_SMALLEST_SHARE = 5e-4  # a smaller loss would show as 0.0%; the report and the JSON list them all
_MAX_ROWS = 25  # of one table, to fit a screen


def summary(results: Results) -> Group:
    """The headlines of each stage, the energy balance, any study's tables, and the timings.

    A gradient or an optimisation shows only its tables, and a fit shows no energy balance.
    """
    tables = presentation.tables(results)
    if "value" in results.summary:  # a study of one result, whose tables say it all
        return Group(Text(results.name, "bold"), *map(tabulated, tables))
    table = Table.grid(padding=(0, 1))
    table.add_column(min_width=32)
    table.add_column(justify="right")
    table.add_column()
    scopes = presentation.scopes(results)
    for stage, lines in headlines(results).items():
        table.add_row()
        table.add_row(_heading(stage.capitalize(), scopes[stage]))
        for line in lines:
            table.add_row(f"  {line.label}", line.value, line.unit)
    supplied = sum(results.under("power.in_w").values())
    is_fit = "correlations" in results.records
    if supplied and not is_fit:
        table.add_row()
        table.add_row(_heading("Where the power goes", scopes["power"]), f"{supplied:,.2f}", "W")
        for stage, name, watts in power_flows(results):
            if abs(share := watts / supplied) >= _SMALLEST_SHARE:
                table.add_row(f"  {stage}: {name}", f"{watts:,.2f}", f"W {share:7.1%}")
        table.add_row("  unaccounted", f"{results['power.remainder'] * supplied:.0e}", "W")
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in results.under("seconds").items())
    return Group(
        Text(results.name, "bold"),
        table,
        *map(tabulated, tables),
        Text(seconds and f"\nSeconds: {seconds}", "dim"),
    )


def _heading(title: str, scope: str) -> Text:
    return Text.assemble((title, "bold"), (scope and f", for {scope}", "dim"))


def file_reading(reading: FileReading) -> Group:
    """Shows how a file was read: its columns, their units, and its rows."""
    table = Table.grid(padding=(0, 2))
    for column in reading.columns:
        if column.meaning:
            table.add_row(*map(Text, (f"  {column.label}", column.meaning, column.unit)))
    remarks = (Text(f"  {remark}", "dim") for remark in reading.sentences())
    return Group(Text(reading.title, "bold"), table, *remarks, Text())


def tabulated(result_table: ResultTable) -> Group:
    """Lays a table out under its title. A long one is cut short."""
    table = Table(box=None, header_style="dim", pad_edge=False)
    table.add_column(result_table.header[0], overflow="fold")
    for place, name in enumerate(result_table.header[1:], 1):
        # A long title wraps, but the values under it do not.
        texts = [*name.split(), *(row[place] for row in result_table.rows[:_MAX_ROWS])]
        width = max(map(len, texts), default=0)
        table.add_column(
            name,
            justify="right" if name else "left",
            width=width if len(name) > 16 else None,
            no_wrap=len(name) <= 16,
        )
    for row in result_table.rows[:_MAX_ROWS]:
        table.add_row(*map(Text, row))
    if (more := len(result_table.rows) - _MAX_ROWS) > 0:
        table.add_row(f"and {more} more, in the report", style="dim")
    return Group(Text(f"\n{result_table.title}", "bold"), table)
