"""A gate's result as it is saved: that of a state, with the gate's fit and what was intended."""

from qudit_tomo.core.records import Record, complex_array, pairs
from qudit_tomo.estimators.gate.fitted import FittedGate
from qudit_tomo.files.result_records import counts_and_warnings, result_to_json
from qudit_tomo.results.gate import GateResult


def gate_result_to_json(result: GateResult) -> Record:
    intended = None if result.intended is None else pairs(result.intended)
    return result_to_json(result) | {"intended": intended}


def gate_result_from_json(record: Record) -> GateResult:
    counts, weighed, warnings = counts_and_warnings(record)
    intended = None if record["intended"] is None else complex_array(record["intended"])
    return GateResult(counts, FittedGate.from_json(record, weighed), warnings, intended)
