"""Certificates and their designs as they are saved. A change needs a new format version."""

from typing import Literal

import msgspec
import numpy as np
from msgspec import Struct

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.certification.design import Design, Draws
from qudit_tomo.certification.scores import ChainScore, TableScore
from qudit_tomo.core import checks
from qudit_tomo.core.advice import Remedy
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.records import Packed, Record, complex_array, plain
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.count_records import WireRecord
from qudit_tomo.measurements.readout import Readout


class _Score(Packed):
    kind: Literal["table", "chain"]


class _Design(Struct, omit_defaults=True):
    """The bases and the scores themselves, so that reading it draws and diagonalises nothing."""

    target: str
    separable_limit: float
    bases: list[Packed]
    scores: list[_Score]
    score_of_setting: list[int]
    spreads: list[float]
    drawn_weight: float
    exposure: float
    controls: Packed
    qudits: tuple[int, ...] = ()
    little_endian: bool = False
    schmidt_weights: tuple[float, ...] = ()


class _ListedWarning(Struct, array_like=True, omit_defaults=True):
    code: str
    sentence: str
    remedies: tuple[Remedy, ...] = ()


class _Certificate(Struct):
    """The figures are kept, so that a later release cannot alter a published one."""

    value: float
    stderr: float
    lower: float
    warnings: list[_ListedWarning]
    provenance: Provenance | None
    # Levels are text, since other readers of JSON round a number past 53 bits.
    tallies: list[dict[str, int]]
    readouts: list[list[WireRecord]]
    readout_of_setting: list[int]
    design: Record


def design_to_json(design: Design) -> Record:
    scores = list(dict.fromkeys(design.scores))
    arrays = [Packed.of(score.array) for score in scores]
    stored = _Design(
        design.target,
        design.separable_limit,
        [Packed.of(np.stack([wire.real, wire.imag], axis=-1)) for wire in design.bases],
        [
            _Score(one.shape, one.doubles, "table" if isinstance(score, TableScore) else "chain")
            for score, one in zip(scores, arrays, strict=True)
        ],
        [scores.index(score) for score in design.scores],
        design.spreads.tolist(),
        design.draws.weight,
        design.draws.exposure,
        Packed.of(design.draws.controls),
        design.qudits,
        design.little_endian,
        design.schmidt_weights,
    )
    return dict(plain(stored))


def design_from_json(record: Record) -> Design:
    stored = msgspec.convert(record, _Design)
    scores = [(TableScore if s.kind == "table" else ChainScore)(s.array()) for s in stored.scores]
    return Design(
        stored.target,
        stored.separable_limit,
        tuple(complex_array(wire.array()) for wire in stored.bases),
        tuple(scores[index] for index in stored.score_of_setting),
        checks.finite_array("spreads", stored.spreads, float),
        Draws(stored.drawn_weight, stored.controls.array(), stored.exposure),
        stored.qudits,
        stored.little_endian,
        stored.schmidt_weights,
    )


def certificate_to_json(certificate: Certificate) -> Record:
    rows = list(dict.fromkeys(certificate.readout))
    stored = _Certificate(
        certificate.value,
        certificate.stderr,
        certificate.lower,
        [_ListedWarning(one.code, str(one), one.remedies) for one in certificate.warnings],
        certificate.provenance,
        [{str(level): n for level, n in tally.items()} for tally in certificate.tallies],
        [list(map(WireRecord.of, row)) for row in rows],
        [rows.index(row) for row in certificate.readout],
        design_to_json(certificate.design),
    )
    return dict(plain(stored))


def certificate_from_json(record: Record) -> Certificate:
    stored = msgspec.convert(record, _Certificate)
    rows = [Readout(wire.restored() for wire in row) for row in stored.readouts]
    return Certificate(
        stored.value,
        stored.stderr,
        stored.lower,
        design_from_json(stored.design),
        tuple({int(level): n for level, n in tally.items()} for tally in stored.tallies),
        tuple(rows[index] for index in stored.readout_of_setting),
        tuple(Diagnostic(one.code, one.sentence, one.remedies) for one in stored.warnings),
        stored.provenance,
    )
