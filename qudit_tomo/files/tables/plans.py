"""A plan from a lab's own description of its bases: angles, vectors or unitaries."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_tomo.core import checks, disk
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.disk import PathLike
from qudit_tomo.data.plan import Plan
from qudit_tomo.files.tables.cells import is_number
from qudit_tomo.files.tables.containers import is_numpy, numpy_arrays
from qudit_tomo.files.tables.entries import TableContent, listing
from qudit_tomo.files.tables.grids import Grid, Row, only_grid
from qudit_tomo.files.tables.headings import Role, heading
from qudit_tomo.files.tables.parameters import angle_marks, signed_number

# The headings of each form of table, after that of the setting.
ANGLES = ("site", "theta", "phi")
SITE_VECTORS = ("site", "digit", "level", "re", "im")
VECTORS = ("outcome", "level", "re", "im")
MAX_SITE_LEVELS = 256

_NAMES = {"basis": "setting", "label": "setting", "qubit": "site", "qudit": "site"}
_NAMES |= {"θ": "theta", "φ": "phi", "ϕ": "phi", "real": "re", "imag": "im"}
# The units of an angle, in radians.
_UNITS = {"": 1.0, "rad": 1.0, "radians": 1.0, "pi": math.pi, "π": math.pi}
_UNITS |= dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)


def plan_from_file(path: PathLike) -> tuple[Plan, TableContent]:
    """Read a table of angles or of vectors, or an array of unitaries or of POVMs."""
    if is_numpy(data := disk.read_bytes(path)):
        return _from_arrays(list(numpy_arrays(data, path).values()), path), TableContent(str(path))
    grid = only_grid(data, path, is_number)
    for index, header in enumerate(grid.rows):
        names = [_name(cell)[0] for cell in header.cells]
        for form in (SITE_VECTORS, VECTORS, ANGLES):
            if {"setting", *form} <= set(names):
                return _from_table(grid, index, names, form)
    raise ValueError(
        f"{path} is no plan. Give a file from qudit-tomo plan, or a table with the columns "
        f"setting,{','.join(ANGLES)} or setting,{','.join(SITE_VECTORS)}."
    )


def _name(title: str) -> tuple[str, str]:
    """Split a heading such as `theta (deg)` into its name and its unit."""
    word, *unit = re.findall(r"[^\W_]+|°", title.lower()) or [""]
    return _NAMES.get(word, word), " ".join(unit).removeprefix("in ")


def _from_arrays(arrays: Sequence[Array], path: PathLike) -> Plan:
    if len(arrays) != 1 or arrays[0].ndim not in (3, 4):
        raise ValueError(
            f"{path} holds the shapes {listing(array.shape for array in arrays)}, but a plan is "
            "one array (settings, sites, d, d) or (settings, d, d), with the vectors as columns, "
            "or (settings, outcomes, d, d) with the elements of POVMs."
        )
    if (array := checks.finite_array(str(path), arrays[0], complex)).ndim == 3:
        return Plan.from_matrices(array)
    # No column of a POVM's element is longer than 1, and only those of the identity all reach it.
    are_units = np.allclose(np.linalg.norm(array, axis=-2), 1, atol=0.01)
    is_hermitian = array.shape[2] == array.shape[3] and np.allclose(
        array, array.conj().swapaxes(2, 3), atol=0.01
    )
    return (Plan.from_povms if is_hermitian and not are_units else Plan.from_local_bases)(array)


def _from_table(
    grid: Grid, start: int, names: Sequence[str], form: Sequence[str]
) -> tuple[Plan, TableContent]:
    header, found = grid.rows[start], TableContent(grid.name)
    body = [r for r in grid.rows[start + 1 :] if not r.is_comment and len(r.cells) > 1]
    taken = {row.line for row in (header, *body)}
    found.skip_rows(row for row in grid.rows if row.line not in taken)
    found.account_for_texts()
    for column in range(max(len(row.cells) for row in (header, *body))):
        name, title = (*names, "")[min(column, len(names))], header.at(column)
        is_used = name in ("setting", *form) and names.count(name) == 1
        if not is_used and (column >= len(names) or heading(title).role is not Role.NOTE):
            # The sheets of pulses and of rotations also have a theta and a phi, of another meaning.
            raise ValueError(
                f"{grid.place(header)}: column {column + 1} ({title[:40]!r}) is no part of a plan, "
                f"whose columns are setting,{','.join(form)}. Give a saved plan, or name it notes."
            )
    if not body:
        raise ValueError(f"{grid.name} holds no settings; give a row for each site of each.")
    columns = [names.index(name) for name in form]
    marks = angle_marks(row.at(column) for row in body for column in columns)
    values: dict[str, dict[tuple[int, ...], tuple[float, float]]] = defaultdict(dict)
    for row in body:
        *place, one, two = (signed_number(grid.cell(row, c), names[c], marks) for c in columns)
        label = row.at(names.index("setting")).removeprefix("'")
        key = tuple(map(int, place))
        if not label or list(key) != place or not 0 <= min(key) <= max(key) < MAX_SITE_LEVELS:
            raise ValueError(
                f"{grid.place(row)}: give the setting a name, and as {listing(form[:-2])} whole "
                f"numbers from 0 to {MAX_SITE_LEVELS - 1}."
            )
        if key in values[label]:
            raise ValueError(f"{grid.place(row)}: an earlier row gives the same entry; keep one.")
        values[label][key] = one, two
    if form == VECTORS:
        values = {s: {(0, *key): v for key, v in own.items()} for s, own in values.items()}
    sites = sorted({key[0] for own in values.values() for key in own})
    if sites[0] > 1 or sites[-1] - sites[0] >= len(sites):
        raise ValueError(f"{grid.name} has the sites {listing(sites)}; number them 0, 1, 2, ...")
    for label, own in values.items():
        if absent := set(sites) - {key[0] for key in own}:
            raise ValueError(
                f"{grid.name}: setting {label} has no site {min(absent)}; give it one."
            )
    if len(sites) > 1:
        found.note(f"site {sites[0]} is the leftmost digit of an outcome.")
    if form == ANGLES:
        unitaries = _from_angles(grid, header, columns[1:], values, found)
        return Plan.from_local_bases(unitaries, labels=list(values)), found
    return _from_vectors(values, sites), found


def _from_angles(
    grid: Grid, header: Row, columns: Sequence[int], values: dict[str, Any], found: TableContent
) -> Array:
    angles = np.array([[own[key] for key in sorted(own)] for own in values.values()])
    for angle, column in zip(np.moveaxis(angles, -1, 0), columns, strict=True):
        unit = _name(header.at(column))[1]
        if unit not in _UNITS or (not unit and abs(angle).max() > 4 * math.pi):
            raise ValueError(
                f"{grid.place(header)}: the unit of {header.at(column)[:40]!r}, which reaches "
                f"{abs(angle).max():g}, is not plain; end the heading in (rad), (deg) or (pi)."
            )
        angle *= _UNITS[unit]
    found.note("outcome 0 is cos(theta/2) |0> + exp(i phi) sin(theta/2) |1> for each qubit.")
    cos, sin = np.cos(angles[..., 0] / 2), np.sin(angles[..., 0] / 2)
    turn = np.exp(1j * angles[..., 1])
    return np.stack([np.stack([cos, -sin / turn], -1), np.stack([sin * turn, cos], -1)], -2)


def _from_vectors(values: dict[str, Any], sites: Sequence[int]) -> Plan:
    sizes = dict.fromkeys(sites, 2)
    keys = {key for own in values.values() for key in own}
    for site, *indices in keys:
        sizes[site] = max(sizes[site], max(indices) + 1)
    checks.check_cells(len(values), sum(size**2 for size in sizes.values()))
    stacks = {site: np.zeros((len(values), n, n), complex) for site, n in sizes.items()}
    for setting, own in enumerate(values.values()):
        for (site, digit, level), pair in own.items():
            stacks[site][setting, level, digit] = complex(*pair)
    labels, first = list(values), stacks[sites[0]]
    if len(sites) > 1:
        return Plan.from_local_bases(list(zip(*stacks.values(), strict=True)), labels=labels)
    if not any(digit for _, digit, _ in keys):
        return Plan.from_projectors(first[:, :, 0], labels=labels)
    return Plan.from_matrices(first, labels=labels)
