"""The colours in which rays are drawn, by their wavelength."""

from matplotlib.colors import LinearSegmentedColormap

SPECTRUM_NM = 350, 1500  # the ends of the scale
# Each colour has its place along the scale of wavelengths, from 0 to 1.
SPECTRUM = LinearSegmentedColormap.from_list(
    "spectrum",
    [
        (0, "#6a1b9a"),
        (0.08, "#1e66f5"),
        (0.15, "#1a9850"),
        (0.2, "#e6b800"),
        (0.27, "#e02424"),
        (1, "#3b1f1f"),
    ],
)
