"""Plots of the derivatives of a map or a curve, in SI units over the unit of each key."""

from collections.abc import Iterator

from heliant.report import canvas, maps
from heliant.results import Results
from heliant.results.lines import symbol_of
from heliant.results.presenter import Picture

_MAX_LAYERS = 6  # of a stack of maps, such as one for each subcell; more are not drawn


def pictures(results: Results) -> Iterator[Picture]:
    """A plot for each variable, or for each layer of a stack of maps."""
    gradient = results.records["array_gradient"]
    record_name, _, field = gradient.key.partition(".")
    record = results.records[record_name]
    for variable, derivative in zip(gradient.variables, gradient.derivative, strict=True):
        label = f"{symbol_of(record.units[field]) or 1} per {variable.rpartition('.')[2]}"
        caption = f"The derivative of {gradient.key} by {variable}, in {label}."
        if derivative.ndim == 1:
            plot = canvas.axes("Point of the curve", label)
            plot.plot(derivative, ".-", color=canvas.ACCENT)
            yield canvas.picture(plot, caption, "derivative")
        elif "x_edges" in record.fields and "z_edges" not in record.fields:
            layers = derivative.reshape(-1, *derivative.shape[-2:])
            scale = _colour_scale(float(layers.min()), float(layers.max()))
            for index, layer in enumerate(layers if len(layers) <= _MAX_LAYERS else ()):
                text = (
                    f"{caption} Layer {index + 1} of {len(layers)}." if len(layers) > 1 else caption
                )
                # The caption has the unit, since long numbers leave the colour bar no room for it.
                yield maps.draw(record, layer, "", text, *scale, name="derivative")


def _colour_scale(low: float, high: float) -> tuple[float, float, str]:
    """The ends and the name of a colour scale. It is centred on zero only if the sign changes."""
    if low < 0 < high:
        reach = max(-low, high)
        return -reach, reach, "RdBu_r"
    return low, high, "Reds" if high > 0 else "Blues_r"
