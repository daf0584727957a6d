"""Measurements as fast linear transforms, each with its own labels and record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qudit_tomo.measurements.chain import ChainBasis
from qudit_tomo.measurements.equator import EquatorBasis
from qudit_tomo.measurements.fourier import FourierBasis
from qudit_tomo.measurements.inputs import Inputs
from qudit_tomo.measurements.local import LocalBasis
from qudit_tomo.measurements.measurement import ComputationalBasis, Kind, MatrixBasis, Measurement
from qudit_tomo.measurements.pauli import PauliBases
from qudit_tomo.measurements.povms import Povms, Trials
from qudit_tomo.measurements.products import SiteBases
from qudit_tomo.measurements.projectors import Projectors
from qudit_tomo.measurements.pulses import checked_coupling
from qudit_tomo.measurements.tree import TreeBasis, TreeLayout

__all__ = [
    "ComputationalBasis",
    "EquatorBasis",
    "FourierBasis",
    "Kind",
    "LocalBasis",
    "MatrixBasis",
    "Measurement",
    "PauliBases",
    "Projectors",
    "TreeBasis",
    "TreeLayout",
    "measurement_from_json",
]

_CLASSES: dict[str, type[Measurement]] = {
    Kind.COMPUTATIONAL: ComputationalBasis,
    Kind.TREE: TreeBasis,
    Kind.DYNAMIC: TreeBasis,
    Kind.LOCAL: LocalBasis,
    Kind.FOURIER: FourierBasis,
    Kind.SPARSE: EquatorBasis,
    Kind.CHAIN: ChainBasis,
    Kind.PAULI: PauliBases,
    Kind.PRODUCTS: SiteBases,
    Kind.MATRICES: MatrixBasis,
    Kind.PROJECTORS: Projectors,
    Kind.POVMS: Povms,
}


def measurement_from_json(record: Mapping[str, Any]) -> Measurement:
    """Read what `Measurement.to_json` gave."""
    if record["scheme"] not in _CLASSES:
        raise ValueError(f"the scheme {record['scheme']!r} is unknown")
    part = (Trials if "trials" in record else _CLASSES[record["scheme"]]).from_json(record)
    names = tuple(map(str, record.get("names", ())))
    if len(names) not in (0, part.settings):
        raise ValueError(f"there are {len(names)} labels for {part.settings} settings")
    inputs = Inputs.from_json(record["inputs"], part.settings) if "inputs" in record else None
    coupling = checked_coupling(record.get("coupling"))
    return replace(part, names=names, coupling=coupling, inputs=inputs)
