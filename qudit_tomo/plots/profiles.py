"""Panels of a quantity along a line of sites."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qudit_tomo.inference.fitted import Profile
from qudit_tomo.plots.canvas import BLUE, ORANGE, Caption, captioned_figure, legend_above
from qudit_tomo.plots.state import mark_size


def panels(count: int, caption: Caption | None) -> list[Axes]:
    """Make panels above one another, which share their sites."""
    return list(captioned_figure(10, 2.4 * count, caption).subplots(count, sharex=True))


def draw_profile(axes: Axes, profile: Profile) -> None:
    values, stderrs = np.transpose([tuple(one) for one in profile.estimates])
    size = mark_size(len(values))
    axes.errorbar(profile.places, values, stderrs, fmt="o", color=BLUE, ms=size, label="found")
    if profile.wanted is not None:
        axes.plot(profile.places, profile.wanted, color=ORANGE, zorder=1, label="target")
        legend_above(axes)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="site", ylabel=profile.label)
