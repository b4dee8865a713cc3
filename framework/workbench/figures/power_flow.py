"""A Sankey diagram of where each watt goes, from the energy balance."""

from typing import NamedTuple

from heliant.results import Results, presentation
from heliant.results.figures import ACCENT
from heliant.results.lines import four_digits
from heliant.workbench.figures import style
from heliant.workbench.figures.style import Figure, Trace

_LEAST_SHARE = 0.004  # of the power that comes in. A stage's smaller losses are joined.
_LEAST_SHOWN = 5e-4  # a smaller share would read 0.0 %
_WANTED = "electric power", "light on target"
_STAGE_COLOURS = {"optics": "#5b9bd0", "thermal": "#d9827a", "enclosure": "#d9b26a"}
_OTHER_COLOUR, _SUN_COLOUR = "#9aa5b1", "#e6b800"
_SUPPLY = "Power in"


class _Flow(NamedTuple):
    source: str
    target: str
    watts: float
    colour: str


def diagram(results: Results) -> Figure | None:
    """The diagram, or None if no power comes in. Each stage passes on what it does not lose."""
    inputs = results.under("power.in_w")
    if not (supplied := sum(inputs.values())) > 0:
        return None
    by_stage: dict[str, dict[str, float]] = {}
    for stage, name, watts in presentation.power_flows(results):
        channels = by_stage.setdefault(stage, {})
        name = name if abs(watts) >= _LEAST_SHARE * supplied else "smaller losses"
        channels[name] = channels.get(name, 0) + watts
    flows = [
        _Flow(name.replace("_", " ").capitalize(), _SUPPLY, watts, _SUN_COLOUR)
        for name, watts in inputs.items()
    ]
    useful = []
    for stage, channels in by_stage.items():
        colour, title = _STAGE_COLOURS.get(stage, _OTHER_COLOUR), stage.capitalize()
        # A negative loss is a gain, such as that of a cooled receiver from the air.
        gains = {name: -watts for name, watts in channels.items() if watts < 0}
        losses = {name: watts for name, watts in channels.items() if watts > 0}
        useful += [
            _Flow(_SUPPLY, x.capitalize(), losses.pop(x), ACCENT) for x in _WANTED if x in losses
        ]
        flows += [_Flow(f"{title}: {x}", _SUPPLY, watts, colour) for x, watts in gains.items()]
        flows.append(_Flow(_SUPPLY, title, sum(losses.values()), colour))
        flows += [_Flow(title, f"{title}: {x}", watts, colour) for x, watts in losses.items()]
    flows = [flow for flow in [*flows, *useful] if flow.watts > _LEAST_SHOWN * supplied]
    if len(sources := [flow for flow in flows if flow.target == _SUPPLY]) == 1:
        flows.remove(sources[0])
    title = f"Where each watt goes, in {presentation.scopes(results)['power']}"
    return style.figure(title, [_sankey(flows)], margin={"l": 12, "r": 12, "t": 40, "b": 16})


def _sankey(flows: list[_Flow]) -> Trace:
    colours = {name: flow.colour for flow in flows for name in (flow.source, flow.target)}
    colours[_SUPPLY], names = _SUN_COLOUR, list(colours)
    watts = {
        name: max(
            sum(flow.watts for flow in flows if flow.source == name),
            sum(flow.watts for flow in flows if flow.target == name),
        )
        for name in names
    }
    labels = [
        f"{style.text(name)}  <b>{four_digits(power)} W</b>  {power / watts[_SUPPLY]:.1%}"
        for name, power in watts.items()
    ]
    node = {"label": labels, "color": list(colours.values()), "pad": 14, "thickness": 12}
    link = {
        "source": [names.index(flow.source) for flow in flows],
        "target": [names.index(flow.target) for flow in flows],
        "value": [flow.watts for flow in flows],
        "color": [f"{flow.colour}55" for flow in flows],
    }
    look = {"valueformat": ",.4r", "valuesuffix": " W", "textfont": {"size": 12, "shadow": "none"}}
    node |= {"line": {"width": 0}, "sort": "input"}  # which keeps each stage's losses together
    return {"type": "sankey", "node": node, "link": link} | look
