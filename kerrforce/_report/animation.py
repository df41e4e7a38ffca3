"""The field in the equatorial plane, as a GIF made from a run's snapshots."""

import io

import numpy as np

from kerrforce._analysis.solution import Solution
from kerrforce.source.kerr import horizon

from .drawing import rendered

# These were chosen by eye.
_MOST_FRAMES, _MILLISECONDS, _DPI = 150, 80, 90
_AZIMUTHS, _RADII = 97, 60
_REACH = 3  # in the particle's greatest radius
_COLOUR_RANGE = 0.2, 99  # percentiles of the last frame


def animation(solution: Solution) -> bytes | None:
    """None if the run stored no snapshots."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle
    from PIL import Image

    if not solution.outcome.frames:
        return None
    plus, phi = horizon(solution.orbit.a), np.linspace(0, 2 * np.pi, _AZIMUTHS)
    r = np.linspace(plus, _REACH * solution.mesh.r.max(), _RADII)
    times, particle, frames = solution.outcome.frames(r, phi, _MOST_FRAMES)
    if not len(times):
        return None
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    ax, sense = figure.add_subplot(), solution.orbit.x
    low, high = np.percentile(frames[-1], _COLOUR_RANGE)
    x, y = np.outer(r, np.cos(phi)), sense * np.outer(r, np.sin(phi))
    mesh = ax.pcolormesh(x, y, frames[0], shading="gouraud", vmin=low, vmax=high, cmap="magma")
    figure.colorbar(mesh, ax=ax, label=r"$r\,\Phi$")
    ax.add_patch(Circle((0, 0), plus, color="black"))
    (dot,) = ax.plot([], [], "c.")
    ax.set(aspect="equal", xlabel="$x/M$", ylabel="$y/M$")
    images = []
    for tau, (radius, azimuth), frame in zip(times, particle, frames, strict=True):
        mesh.set_array(frame)
        dot.set_data([radius * np.cos(azimuth)], [sense * radius * np.sin(azimuth)])
        ax.set_title(f"τ = {tau:.0f} M")
        images.append(Image.open(io.BytesIO(rendered(ax, "png", dpi=_DPI))))
        figure.set_layout_engine("none")  # the first frame has fixed the layout
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=_MILLISECONDS, loop=0)
    return buffer.getvalue()
