"""The summary of a run, for the terminal."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from heliant.results import Results, presentation
from heliant.results.presentation import headlines, power_flows
from heliant.results.presenter import ResultTable
from heliant.results.readings import FileReading

_SMALLEST_SHARE = 5e-4  # the report and the JSON list every bin
_MOST_ROWS = 25


def summary(results: Results) -> Group:
    found = presentation.tables(results)
    if "value" in results.summary:
        return Group(Text(results.name, "bold"), *map(tabulated, found))
    table = Table.grid(padding=(0, 1))
    table.add_column(min_width=32)
    table.add_column(justify="right")
    table.add_column()
    for stage, lines in headlines(results).items():
        table.add_row()
        table.add_row(stage.capitalize(), style="bold")
        for line in lines:
            table.add_row(f"  {line.label}", line.value, line.unit)
    if "correlations" not in results.records and (
        supplied := sum(results.under("power.in_w").values())
    ):
        table.add_row()
        table.add_row("Where the power goes", f"{supplied:,.2f}", "W", style="bold")
        for stage, name, watts in power_flows(results):
            if abs(share := watts / supplied) >= _SMALLEST_SHARE:
                table.add_row(f"  {stage}: {name}", f"{watts:,.2f}", f"W {share:7.1%}")
        table.add_row("  unaccounted", f"{results['power.remainder'] * supplied:.0e}", "W")
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in results.under("seconds").items())
    return Group(
        Text(results.name, "bold"),
        table,
        *map(tabulated, found),
        Text(seconds and f"\nSeconds: {seconds}", "dim"),
    )


def file_reading(reading: FileReading) -> Group:
    """What was understood of a file: its columns, their units, and its rows."""
    table = Table.grid(padding=(0, 2))
    for column in reading.columns:
        if column.meaning:
            table.add_row(*map(Text, (f"  {column.label}", column.meaning, column.unit)))
    remarks = (Text(f"  {remark}", "dim") for remark in reading.sentences())
    return Group(Text(reading.title, "bold"), table, *remarks, Text())


def tabulated(found: ResultTable) -> Group:
    table = Table(box=None, header_style="dim", pad_edge=False)
    table.add_column(found.header[0], overflow="fold")
    for name in found.header[1:]:
        table.add_column(name, justify="right" if name else "left", no_wrap=True)
    for row in found.rows[:_MOST_ROWS]:
        table.add_row(*map(Text, row))
    if (more := len(found.rows) - _MOST_ROWS) > 0:
        table.add_row(f"and {more} more, in the report", style="dim")
    return Group(Text(f"\n{found.title}", "bold"), table)
