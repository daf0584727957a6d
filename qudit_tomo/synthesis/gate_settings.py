"""The gates that prepare the inputs of a gate's settings, and those that read them site by site."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan
from qudit_tomo.measurements import Measurement
from qudit_tomo.measurements.pulses import sites_of
from qudit_tomo.synthesis import settings as states
from qudit_tomo.synthesis.gates import CX, Gate, RegisterGate, Setting

# Runs of wires, the least significant first, each of which gets gates of its own.
Groups = list[slice]
# The weight that a vector may have outside a product, by rounding.
PRODUCT_DEFECT = 1e-10


def settings_for(plan: Plan, shape: Sequence[int]) -> list[Setting]:
    """Give the gates of each setting, on wires of the sizes in `shape`, least significant first."""
    if not plan.is_gate:
        return states.state_settings(plan, shape)
    states.check_register(shape)
    plan.sites_on(Register.of_wires(shape))
    found = []
    for part, rows in plan.rows():
        groups = _groups(plan, part, shape)
        vectors = resized(plan.register.place(plan.inputs[rows], part.size), math.prod(shape))
        for index, (label, times) in enumerate(
            zip(plan.labels[rows], plan.repeats[rows], strict=True)
        ):
            gates = _reading(part, index, groups, shape)
            found.append(
                Setting(label, gates, False, _loading(vectors[index], groups, shape), times)
            )
    return found


def _groups(plan: Plan, part: Measurement, shape: Sequence[int]) -> Groups:
    """Find the wires that hold each site of a basis. The most significant may have spare levels."""
    sites = (part.dims if part.is_product else sites_of(part, plan.dims))[::-1]
    groups, start = [], 0
    for place, levels in enumerate(sites, 1):
        end = start + 1
        while math.prod(shape[start:end]) < levels and end < len(shape):
            end += 1
        held = math.prod(shape[start:end])
        is_split = end > start + 1 and set(shape) != {2} and len(sites) > 1
        if held < levels or (held > levels and place < len(sites)) or is_split:
            raise refusal(
                f"The plan is for a gate on the sites {plan.dims}, but the measured register has "
                f"{tuple(shape[::-1])}. Choose its sites with {option('qubits')}; if groups of "
                "qubits hold the qudits, make the plan with encoded=True."
            )
        groups.append(slice(start, end))
        start = end
    return [*groups, slice(start, len(shape))] if start < len(shape) else groups


def _reading(part: Measurement, index: int, groups: Groups, shape: Sequence[int]) -> list[Gate]:
    if not part.is_product:
        basis = part.forward(np.eye(part.size, dtype=complex))[:, index].conj()
        return _turning(basis, slice(0, len(shape)), shape)
    sites = zip(part.site_unitaries(index)[::-1], groups, strict=False)
    turned = (_turning(bras.conj().T, group, shape) for bras, group in sites if bras is not None)
    return [gate for gates in turned for gate in gates]


def _loading(vector: Array, groups: Groups, shape: Sequence[int]) -> list[Gate]:
    """Give gates that take level 0 to `vector`, with none between wires that it does not join."""
    wires = [slice(wire, wire + 1) for wire in range(len(shape))]
    for split in wires, groups, [slice(0, len(shape))]:
        factors = list(_factors(vector, [math.prod(shape[group]) for group in split]))
        if len(factors) == len(split):
            break
    gates = []
    for factor, group in zip(factors, split, strict=True):
        # Spare levels stay out of the basis, and a factor that is level 0 takes no gate.
        if (levels := 1 + int(np.flatnonzero(abs(factor) > 1e-9).max())) > 1:
            basis = np.linalg.qr(factor[:levels, None], mode="complete").Q
            gates += _turning(basis, group, shape)
    return inverse(gates)


def _factors(vector: Array, sizes: Sequence[int]) -> Iterator[Array]:
    """Split off factors of these sizes, the least significant first, while it is a product."""
    for size in sizes:
        left, weights, right = np.linalg.svd(vector.reshape(-1, size))
        if (weights[1:] ** 2).sum() > PRODUCT_DEFECT:
            return
        vector = left[:, 0]
        yield right[0]


def _turning(basis: Array, group: slice, shape: Sequence[int]) -> list[Gate]:
    """Give gates that take column k of `basis` to level k of a group of wires, up to a phase."""
    if len(own := shape[group]) == 1:
        bras = np.eye(own[0], dtype=complex)
        bras[: len(basis), : len(basis)] = basis.conj().T
        return states.product_setting("", [*[None] * group.start, bras]).gates
    if set(own) != {2}:
        # A gate on several qudits acts on the whole register.
        own = shape
    (setting,) = states.state_settings(Plan.from_matrices([basis]), own)
    return [_shifted(gate, group.start) for gate in setting.gates]


def _shifted(gate: Gate, wires: int) -> Gate:
    if isinstance(gate, CX):
        return CX(gate.control + wires, gate.target + wires)
    return gate if isinstance(gate, RegisterGate) else gate._replace(wire=gate.wire + wires)


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """Give the gates that undo these."""
    return [g if isinstance(g, CX) else g._replace(matrix=g.matrix.conj().T) for g in gates[::-1]]
