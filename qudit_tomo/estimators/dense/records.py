"""A dense fit as it is saved. A change of these records needs a new format version.

The fit and its uncertainty are kept as numbers. Only a covariance that is too large to keep is
solved for again, at the stored fit.
"""

from dataclasses import replace
from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import Struct

from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.records import Packed, Record, complex_array, pairs, plain
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.fitting.likelihood import Likelihood, Linearisation
from qudit_tomo.estimators.dense.fitting.optimiser import Optimum
from qudit_tomo.estimators.dense.fitting.selection import ModelFit
from qudit_tomo.estimators.dense.models.jumps import Jumps, Site, site_groups
from qudit_tomo.estimators.dense.models.noise import Dephasing, NoiseTerm, StrayPopulations
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.bootstrap import (
    MAX_PROBED_LEVELS,
    BootstrapNoise,
    bootstrap_uncertainty,
)
from qudit_tomo.estimators.dense.uncertainty.laplace import (
    CovarianceRoot,
    GaussianNoise,
    InverseFisher,
    gaussian_noise,
)
from qudit_tomo.estimators.dense.uncertainty.posterior import NoisePosterior
from qudit_tomo.estimators.dense.uncertainty.stored_probes import (
    NoiseProbe,
    StoredProbes,
    version_1_probes,
)
from qudit_tomo.estimators.dense.uncertainty.uncertainty import (
    NoiseError,
    Rival,
    ShotNoise,
    Uncertainty,
)
from qudit_tomo.inference.fitted import Quality


class _Term(Struct, tag_field="name"):
    parameters: Packed


class _Dephasing(_Term, tag="dephasing"):
    pass


class _Strays(_Term, tag="stray populations"):
    profile: Packed


class _Jumps(_Term, tag="jumps"):
    kind: str
    sites: tuple[Site, ...]


class _Model(Struct, omit_defaults=True):
    factor: list[Any]
    white: float
    noise: list[_Dephasing | _Strays | _Jumps] | None = None
    # Version 1 has this strength in place of `noise`.
    dephasing: float | None = None
    # The errors of the pulses, and the two widths of their prior.
    pulses: tuple[list[float], tuple[float, ...]] | None = None


class _Probe(Struct):
    kind: str
    sites: tuple[Site, ...]
    bias_direction: Packed = msgspec.field(name="mimic")
    squared_weight: float
    collective: bool = False


class _Posterior(Struct):
    groups: tuple[tuple[Site, ...], ...]
    detailed: bool
    steps: Packed
    changes: Packed
    scatter: Packed
    coherence_steps: Packed
    coherence_share: float


class _Covariance(Struct, omit_defaults=True):
    root: Packed | None = None
    inflation: float | None = None


class _Gaussian(Struct):
    covariance: _Covariance
    expected_infidelity: float
    squares: float
    missed: float


class _Bootstrap(Struct):
    replicas: Packed
    expected_infidelity: float
    shortfall: float


class _Figures(Struct):
    expected_infidelity: float
    infidelity_bound: float
    p_value: float


class _Fit(Struct):
    method: Literal["likelihood", "analytic"]
    figures: _Figures
    rival: float
    model: _Model
    rival_state: list[Any] | None = None
    # Version 1 lacks these three, and has `tree_error` alone.
    shot_noise: Record | None = None
    probes: list[_Probe] = []
    alternatives: list[_Model] = []
    # From version 4 this takes the place of the probes.
    posterior: _Posterior | None = None


def fit_to_json(method: Any, uncertainty: Uncertainty) -> Record:
    distance, rival = uncertainty.rival
    noise, probes, posterior = uncertainty.noise.value, [], None
    if isinstance(noise, NoisePosterior):
        steps, changes, scatter, others = map(
            Packed.of, (noise.steps, noise.changes, noise.scatter, noise.coherence_steps)
        )
        posterior = _Posterior(
            noise.groups, noise.detailed, steps, changes, scatter, others, noise.coherence_share
        )
    elif isinstance(noise, StoredProbes):
        probes = [
            _Probe(
                p.kind,
                _stored(p.sites),
                Packed.of(p.bias_direction),
                p.squared_weight,
                p.collective,
            )
            for p in noise.probes
        ]
    fit = _Fit(
        method,
        _Figures(*uncertainty.figures),
        distance,
        _stored_model(uncertainty.state),
        None if rival is None else pairs(rival),
        plain(_stored_noise(uncertainty.shot_noise)),
        probes,
        list(map(_stored_model, uncertainty.alternatives)),
        posterior,
    )
    return dict(plain(fit))


def fit_from_json(record: Record, counts: CountData) -> tuple[str, NoisyState, Lazy[Uncertainty]]:
    """Give the method, the model and its errors."""
    fit = msgspec.convert(record, _Fit)
    model, quality = _model(fit.model), Quality(*msgspec.structs.astuple(fit.figures))
    rival = Rival(fit.rival, None if fit.rival_state is None else complex_array(fit.rival_state))
    if fit.shot_noise is None:
        stored = fit.method, quality, rival, record["tree_error"]
        return fit.method, model, Lazy(_version_1_uncertainty, counts, model, *stored)
    shots = _noise(fit.shot_noise, counts, model, known_noise=fit.posterior is not None)
    noise, others = _noise_error(fit, model), tuple(map(_model, fit.alternatives))
    uncertainty = Uncertainty(model, quality, shots, rival, Lazy.of(noise), others)
    return fit.method, model, Lazy.of(uncertainty)


def _noise_error(fit: _Fit, model: NoisyState) -> NoiseError:
    if (kept := fit.posterior) is not None:
        steps, changes, scatter, others = map(
            Packed.array, (kept.steps, kept.changes, kept.scatter, kept.coherence_steps)
        )
        return NoisePosterior(
            model, kept.groups, kept.detailed, steps, changes, scatter, others, kept.coherence_share
        )
    probes = (
        NoiseProbe(p.kind, p.sites, p.bias_direction.array(), p.squared_weight, p.collective)
        for p in fit.probes
    )
    return StoredProbes(model, tuple(probes))


def _stored_model(model: NoisyState) -> _Model:
    noise = list(map(_stored_term, model.noise))
    pulses = (model.pulse_errors.tolist(), model.pulse_widths) if len(model.pulse_errors) else None
    return _Model(pairs(model.factor), model.white, noise, pulses=pulses)


def _stored_term(term: NoiseTerm) -> _Dephasing | _Strays | _Jumps:
    parameters = Packed.of(term.parameters)
    match term:
        case Jumps():
            return _Jumps(parameters, term.kind, _stored(term.sites))
        case StrayPopulations():
            return _Strays(parameters, Packed.of(term.profile))
    assert isinstance(term, Dephasing), f"{term.name} has no record"
    return _Dephasing(parameters)


def _model(stored: _Model) -> NoisyState:
    noise = list(map(_term, stored.noise or ()))
    if stored.dephasing is not None:
        noise.append(Dephasing(np.array([stored.dephasing])))
    model = NoisyState(complex_array(stored.factor), stored.white, tuple(noise))
    if stored.pulses is None:
        return model
    return replace(model, pulse_errors=np.array(stored.pulses[0]), pulse_widths=stored.pulses[1])


def _term(stored: _Term) -> NoiseTerm:
    parameters = stored.parameters.array()
    match stored:
        case _Jumps():
            return Jumps(parameters, stored.kind, stored.sites)
        case _Strays():
            return StrayPopulations(parameters, stored.profile.array())
    return Dephasing(parameters)


def _stored_noise(noise: ShotNoise) -> _Gaussian | _Bootstrap:
    if isinstance(noise, BootstrapNoise):
        replicas = Packed.of(np.array([replica.parameters() for replica in noise.replicas]))
        return _Bootstrap(replicas, noise.expected_infidelity, noise.shortfall)
    assert isinstance(noise, GaussianNoise)
    if isinstance(noise.covariance, CovarianceRoot):
        covariance = _Covariance(root=Packed.of(noise.covariance.rows))
    else:
        covariance = _Covariance(inflation=noise.covariance.inflation)
    return _Gaussian(covariance, noise.expected_infidelity, noise.squares, noise.missed)


def _noise(record: Record, counts: CountData, model: NoisyState, known_noise: bool) -> ShotNoise:
    if "replicas" in record:
        drawn = msgspec.convert(record, _Bootstrap)
        replicas = tuple(map(model.with_parameters, drawn.replicas.array()))
        return BootstrapNoise(replicas, drawn.expected_infidelity, drawn.shortfall)
    stored = msgspec.convert(record, _Gaussian)
    root, inflation = stored.covariance.root, stored.covariance.inflation or 1.0
    covariance = (
        InverseFisher.at(Lazy(_point, counts, model), inflation, known_noise)
        if root is None
        else CovarianceRoot(root.array())
    )
    return GaussianNoise(covariance, stored.expected_infidelity, stored.squares, stored.missed)


def _point(counts: CountData, model: NoisyState) -> Linearisation:
    return Likelihood(counts, model.levels).at(model)


def _version_1_uncertainty(
    counts: CountData,
    model: NoisyState,
    method: str,
    quality: Quality,
    rival: Rival,
    tree_error: float,
) -> Uncertainty:
    """Find the covariance at the stored fit, as 0.1.0 did, since its files hold none."""
    # That release probed noise on qubits alone.
    groups = site_groups(Register((model.levels,)), model.levels)[1:]
    point = _point(counts, model)
    is_probed = not counts.exact and (method != "analytic" or model.levels <= MAX_PROBED_LEVELS)
    with one_thread():
        noise = version_1_probes(FisherInformation(point), groups) if is_probed else NoiseError()
        if method == "analytic":
            shots = bootstrap_uncertainty(counts, model, rival, tree_error, groups).shot_noise
        else:
            shots = gaussian_noise(ModelFit([Optimum(point, True)]), tree_error, known_noise=False)
    return Uncertainty(model, quality, shots, rival, Lazy.of(noise))


def _stored(sites: tuple[Site, ...]) -> Any:
    """Leave out the third field of a site where it is empty, as before format version 4."""
    return tuple(site if site.encoded else site[:2] for site in sites)
