"""What a user would read from each kind of loaded file, as plain JSON values."""

import numpy as np

import qudit_tomo as tomo
from qudit_tomo.core.records import pairs


def figures_of(loaded):
    if isinstance(loaded, tomo.Plan):
        return {
            "scheme": loaded.scheme,
            "dims": list(loaded.dims),
            "labels": list(loaded.labels),
            "fingerprint": loaded.fingerprint,
        }
    if isinstance(loaded, tomo.Counts):
        return {
            "plan": figures_of(loaded.plan),
            "shots": loaded.shots.tolist(),
            "response": {name: array.tolist() for name, array in loaded.response.items()},
            "readout": [np.asarray(wire.entries).tolist() for wire in loaded.readout[-1]],
            "calibration_shots": [wire.shots for wire in loaded.readout[-1]],
        }
    shared = {
        "warnings": [warning.code for warning in loaded.warnings],
        "provenance": loaded.provenance and loaded.provenance.to_json(),
    }
    if isinstance(loaded, tomo.Certificate):
        names = "value", "stderr", "lower", "entangled"
        return shared | {name: getattr(loaded, name) for name in names}
    if isinstance(loaded, tomo.GateResult):
        return shared | {
            "counts": figures_of(loaded.counts),
            "unitary": pairs(loaded.unitary),
            "fidelity": list(loaded.fidelity()),
            "coherent_errors": {k: list(v) for k, v in loaded.coherent_errors().items()},
        }
    return shared | _result_figures(loaded)


def _result_figures(result):
    names = "method", "rank", "purity", "expected_infidelity", "infidelity_bound", "p_value"
    figures = {name: getattr(result, name) for name in names} | {
        "counts": figures_of(result.counts),
        "terms": {str(level): [value.real, value.imag] for level, value in result.terms.items()},
    }
    if result.counts.plan.scheme == "sparse":
        return figures | {"errors": result.amplitudes().modulus_stderr.tolist()}
    if result.pulse_errors:
        figures["pulse_errors"] = [[*key, *error] for key, error in result.pulse_errors.items()]
    if result.scheme == "chain":
        figures["entanglement"] = list(result.entanglement([0]))
    tilted = result.state * np.exp(0.3j * np.arange(len(result.state)))
    return figures | {
        "density_matrix": pairs(result.density_matrix()),
        "fidelities": [list(result.fidelity(target)) for target in (result.state, tilted)],
    }
