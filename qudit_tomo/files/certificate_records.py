"""Certificates and their designs as plain JSON values, and back. A change needs a new version."""

import numpy as np

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.certification.design import Design, Draws
from qudit_tomo.certification.scores import ChainScore, TableScore
from qudit_tomo.core import checks
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.count_records import confusion_from_json, confusion_to_json
from qudit_tomo.files.records import Record, complex_array, packed, unpacked

_SCORES: dict[str, type[TableScore | ChainScore]] = {"table": TableScore, "chain": ChainScore}


def design_to_json(design: Design) -> Record:
    """The bases and scores themselves, so that reading it draws and diagonalises nothing."""
    scores = list(dict.fromkeys(design.scores))
    kinds = {kind: name for name, kind in _SCORES.items()}
    return {
        "target": design.target,
        "separable_limit": design.separable_limit,
        "bases": [packed(np.stack([wire.real, wire.imag], axis=-1)) for wire in design.bases],
        "scores": [{"kind": kinds[type(score)], **packed(score.array)} for score in scores],
        "score_of_setting": [scores.index(score) for score in design.scores],
        "spreads": design.spreads.tolist(),
        "drawn_weight": design.draws.weight,
        "exposure": design.draws.exposure,
        "controls": packed(design.draws.controls),
    }


def design_from_json(record: Record) -> Design:
    scores = [_SCORES[score["kind"]](unpacked(score)) for score in record["scores"]]
    return Design(
        str(record["target"]),
        float(record["separable_limit"]),
        tuple(complex_array(unpacked(wire)) for wire in record["bases"]),
        tuple(scores[index] for index in record["score_of_setting"]),
        checks.finite_array("spreads", record["spreads"], float),
        Draws(
            float(record["drawn_weight"]), unpacked(record["controls"]), float(record["exposure"])
        ),
    )


def certificate_to_json(certificate: Certificate) -> Record:
    """The figures are kept, so that a later release cannot alter a published one."""
    rows = list(dict.fromkeys(certificate.readout))
    provenance = certificate.provenance
    return {
        "value": certificate.value,
        "stderr": certificate.stderr,
        "lower": certificate.lower,
        "warnings": [[text.code, str(text)] for text in certificate.warnings],
        "provenance": None if provenance is None else provenance.to_json(),
        # Levels are text, since other readers of JSON round a number past 53 bits.
        "tallies": [{str(k): v for k, v in tally.items()} for tally in certificate.tallies],
        "readouts": [list(map(confusion_to_json, row)) for row in rows],
        "readout_of_setting": [rows.index(row) for row in certificate.readout],
        "design": design_to_json(certificate._design),
    }


def certificate_from_json(record: Record, version: int) -> Certificate:
    rows = [tuple(map(confusion_from_json, row)) for row in record["readouts"]]
    provenance = record["provenance"]
    return Certificate(
        float(record["value"]),
        float(record["stderr"]),
        float(record["lower"]),
        design_from_json(record["design"]),
        tuple({int(k): v for k, v in tally.items()} for tally in record["tallies"]),
        tuple(rows[index] for index in record["readout_of_setting"]),
        tuple(Diagnostic(*warning) for warning in record["warnings"]),
        None if provenance is None else Provenance.from_json(provenance),
    )
