"""Results as plain JSON values, and back. A change needs a new format version.

The fit and its uncertainty are kept as numbers, so that a later estimator cannot alter a published
figure. Only a covariance too large to keep is solved for again, at the stored fit.
"""

from dataclasses import fields, replace

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.estimation.likelihood import Likelihood, Linearisation
from qudit_tomo.estimation.optimiser import Optimum
from qudit_tomo.estimation.selection import ModelFit
from qudit_tomo.files.count_records import counts_from_json, counts_to_json
from qudit_tomo.files.records import Record, complex_array, packed, pairs, unpacked
from qudit_tomo.models.jumps import Jumps, Site, site_groups
from qudit_tomo.models.noise import Dephasing, NoiseTerm, StrayPopulations
from qudit_tomo.models.state import NoisyState
from qudit_tomo.results.estimate import METHODS
from qudit_tomo.results.result import Result
from qudit_tomo.uncertainty.bootstrap import BootstrapNoise, bootstrap_uncertainty
from qudit_tomo.uncertainty.laplace import (
    CovarianceRoot,
    GaussianNoise,
    InverseFisher,
    gaussian_noise,
)
from qudit_tomo.uncertainty.probes import NoiseProbe, probe_noise
from qudit_tomo.uncertainty.uncertainty import Figures, Rival, ShotNoise, Uncertainty

TERMS: dict[str, type[NoiseTerm]] = {t.name: t for t in (Dephasing, StrayPopulations, Jumps)}
# Version 1 kept no codes, so its warnings are known by how they begin.
VERSION_1_CODES = {
    "The counts are ambiguous": "ambiguous",
    "These bases do not determine": "poor-bases",
    "The counts are too thin": "thin-counts",
    "No pure state with": "contradiction",
    "These bases are too few": "unchecked-noise",
    "No model fits": "no-model-fits",
    "The fit did not converge": "not-converged",
    "The state is clearly mixed": "mixed",
    "Leakage": "leakage",
}


def result_to_json(result: Result) -> Record:
    uncertainty = result._uncertainty
    rival = uncertainty.rival
    return {
        "method": result.method,
        "warnings": [{"code": w.code, "sentence": str(w)} for w in result.warnings],
        "figures": uncertainty.figures._asdict(),
        "rival": rival.distance,
        "rival_state": None if rival.state is None else pairs(rival.state),
        "model": _model_to_json(result._model),
        "shot_noise": _shot_noise_to_json(uncertainty.shot_noise),
        "probes": list(map(_fields_to_json, uncertainty.probes.value)),
        "alternatives": list(map(_model_to_json, uncertainty.alternatives)),
        "provenance": result.provenance and result.provenance.to_json(),
        "counts": counts_to_json(result.counts),
    }


def result_from_json(record: Record) -> Result:
    counts, method = counts_from_json(record["counts"]), record["method"]
    checks.one_of("method", method, METHODS)
    if "shot_noise" not in record:
        return _from_version_1(record, counts)
    model = _model_from_json(record["model"])
    probes = tuple(NoiseProbe(**_fields_from_json(p)) for p in record["probes"])
    noise = _shot_noise_from_json(record["shot_noise"], counts, model)
    figures = Figures(**record["figures"])
    others = tuple(map(_model_from_json, record["alternatives"]))
    uncertainty = Uncertainty(model, figures, noise, _rival(record), Lazy.of(probes), others)
    warnings = tuple(Diagnostic(**warning) for warning in record["warnings"])
    provenance = record["provenance"] and Provenance.from_json(record["provenance"])
    return Result(counts, method, model, Lazy.of(uncertainty), warnings, provenance)


def _rival(record: Record) -> Rival:
    vector = record.get("rival_state")
    return Rival(record["rival"], None if vector is None else complex_array(vector))


def _model_to_json(model: NoisyState) -> Record:
    noise = [{"name": term.name} | _fields_to_json(term) for term in model.noise]
    return {"factor": pairs(model.factor), "white": model.white, "noise": noise}


def _model_from_json(record: Record) -> NoisyState:
    noise = tuple(TERMS[term["name"]](**_fields_from_json(term)) for term in record["noise"])
    return NoisyState(complex_array(record["factor"]), record["white"], noise)


def _fields_to_json(item: NoiseTerm | NoiseProbe) -> Record:
    values = {field.name: getattr(item, field.name) for field in fields(item)}
    return {k: packed(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def _fields_from_json(record: Record) -> Record:
    values = {
        k: unpacked(v) if isinstance(v, dict) else v for k, v in record.items() if k != "name"
    }
    if "sites" in values:
        values["sites"] = tuple(Site(*site) for site in values["sites"])
    return values


def _shot_noise_to_json(noise: ShotNoise) -> Record:
    values = dict(vars(noise))
    match noise:
        case BootstrapNoise(replicas):
            values["replicas"] = packed(np.array([replica.parameters() for replica in replicas]))
        case GaussianNoise(CovarianceRoot(rows)):
            values["covariance"] = {"root": packed(rows)}
        case GaussianNoise(InverseFisher(_, inflation)):
            values["covariance"] = {"inflation": inflation}
    return values


def _shot_noise_from_json(record: Record, counts: Counts, model: NoisyState) -> ShotNoise:
    if "replicas" in record:
        replicas = tuple(map(model.with_parameters, unpacked(record["replicas"])))
        return BootstrapNoise(replicas, record["expected_infidelity"], record["shortfall"])
    stored = record["covariance"]
    covariance = (
        CovarianceRoot(unpacked(stored["root"]))
        if "root" in stored
        else InverseFisher.at(Lazy(_point, counts, model), stored["inflation"])
    )
    return GaussianNoise(
        covariance, *(record[k] for k in ("expected_infidelity", "squares", "missed"))
    )


def _point(counts: Counts, model: NoisyState) -> Linearisation:
    return Likelihood(counts, model.levels).at(model)


def _from_version_1(record: Record, counts: Counts) -> Result:
    values = record["model"]
    noise = [] if values["dephasing"] is None else [Dephasing(np.array([values["dephasing"]]))]
    model = NoisyState(complex_array(values["factor"]), values["white"], tuple(noise))
    stored = record["method"], Figures(**record["figures"]), _rival(record), record["tree_error"]
    warnings = tuple(
        Diagnostic(next((c for s, c in VERSION_1_CODES.items() if text.startswith(s)), ""), text)
        for text in record["warnings"]
    )
    uncertainty = Lazy(_version_1_uncertainty, counts, model, *stored)
    return Result(counts, record["method"], model, uncertainty, warnings)


def _version_1_uncertainty(
    counts: Counts,
    model: NoisyState,
    method: str,
    figures: Figures,
    rival: Rival,
    tree_error: float,
) -> Uncertainty:
    """Those files hold no covariance, so it is found at the stored fit, as their release did."""
    # That release probed noise on qubits alone.
    groups = site_groups(Register((model.levels,)), model.levels)[1:]
    with one_thread():
        if method == "analytic":
            found = bootstrap_uncertainty(counts, model, rival, tree_error, groups)
            return replace(found, figures=figures)
        fit = ModelFit([Optimum(_point(counts, model), True)])
        probes = () if counts.exact else probe_noise(fit.fisher, groups)
        return Uncertainty(model, figures, gaussian_noise(fit, tree_error), rival, Lazy.of(probes))
