"""The counts of two sites as matrices, with a row for each outcome of site 0."""

from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.encoding import EncodedRegister
from qudit_tomo.core.register import Register
from qudit_tomo.data.count_data import CountData
from qudit_tomo.measurements import Kind, Measurement, Projectors
from qudit_tomo.measurements.pulses import PRODUCT_DEFECT, site_vectors
from qudit_tomo.plots.pair import Coincidences

SHOWN_SETTINGS, MAX_SETTINGS = 6, 48
PROJECTORS = "projectors"


def coincidences(counts: CountData, settings: Any) -> list[Coincidences]:
    """Arrange the settings with these labels, or the first few that read each site by itself.

    All the single projectors of one run are one matrix.
    """
    sites, plan = counts.register, counts.plan
    read = sites.groups if isinstance(sites, EncodedRegister) else sites
    if sites.sites != 2 or read.dimension < plan.outcomes:
        raise ValueError(
            f"Coincidences need two sites, but the state has {sites.dims}; give the plan two, as "
            "in Plan((3, 3)), or a run the dimension of two."
        )
    places: dict[str, tuple[Measurement, slice]] = {}
    for part, rows in plan.rows():
        if isinstance(part := part.asked, Projectors):
            number = sum(not other.is_complete for other, _ in places.values())
            places[f"{PROJECTORS}#{number + 1}" if number else PROJECTORS] = part, rows
        elif _reads_each_site(part, read):
            places |= {
                plan.labels[k]: (part, slice(k, k + 1)) for k in range(rows.start, rows.stop)
            }
    chosen = list(places)[:SHOWN_SETTINGS] if settings is None else settings
    chosen = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
    if not 0 < len(chosen) <= MAX_SETTINGS or any(str(label) not in places for label in chosen):
        raise ValueError(
            f"settings must list 1 to {MAX_SETTINGS} labels of settings that read each site by "
            f"itself, got {settings!r:.80}. This plan has {', '.join(list(places)[:20]) or 'none'}."
        )
    return [_matrix(counts, read, str(label), *places[str(label)]) for label in chosen]


def _reads_each_site(part: Measurement, read: Register) -> bool:
    if part.kind != Kind.MATRICES:
        return part.is_product or part.kind == Kind.COMPUTATIONAL
    try:
        site_vectors(part, 0, read.shape)
    except ValueError:
        return False
    return True


def _matrix(
    counts: CountData, read: Register, label: str, part: Measurement, rows: slice
) -> Coincidences:
    if part.is_complete:
        table = read.split(read.place(counts.table[rows.start], read.dimension), [0])
        first, second = ([str(k) for k in range(size)] for size in table.shape)
        return Coincidences(label, table, first, second)
    kets = read.split(counts.plan.bras_of(part)[..., 0].T.conj(), [0])
    left, sizes, right = np.linalg.svd(kets, full_matrices=False)
    if sizes[:, 0].min() < 1 - PRODUCT_DEFECT:
        entangled = counts.plan.labels[rows][sizes[:, 0].argmin()]
        raise ValueError(
            f"The projector {entangled} is entangled, so its count is no coincidence of two "
            "outcomes; use plot(), which compares every count with the fit."
        )
    cells = _numbered(left[..., 0]), _numbered(right[:, 0])
    totals, repeats = np.zeros((2, *(each.max() + 1 for each in cells)))
    np.add.at(totals, cells, counts.table[rows, 0])
    np.add.at(repeats, cells, 1)
    labels = [name.partition("#")[0] for name in counts.plan.labels[rows]]
    first, second = (_names(labels, cells[site], read.axis(site)) for site in (0, 1))
    return Coincidences(label, totals / np.where(repeats, repeats, np.nan), first, second)


def _numbered(kets: Array) -> Array:
    """Number unit vectors in the order in which they first come. A phase makes no new one."""
    numbers, count = np.full(len(kets), -1), 0
    while (left := np.flatnonzero(numbers < 0)).size:
        numbers[left[abs2(kets[left] @ kets[left[0]].conj()) > 1 - PRODUCT_DEFECT]] = count
        count += 1
    return numbers


def _names(labels: list[str], numbers: Array, axis: int) -> list[str]:
    """Name a site's vectors by their letter, if each label has one for each site."""
    if all(len(label) == 2 for label in labels):
        pairs = sorted(set(zip(numbers.tolist(), (label[axis] for label in labels), strict=True)))
        if len(pairs) == len({letter for _, letter in pairs}) == numbers.max() + 1:
            return [letter for _, letter in pairs]
    return [str(number) for number in range(numbers.max() + 1)]
