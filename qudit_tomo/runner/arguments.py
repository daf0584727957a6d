"""From the arguments of a verb to its `Campaign`."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from qudit_tomo import backends
from qudit_tomo.backends import parameters as binding
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.certification import CertificationRequest
from qudit_tomo.runner.gate import GateRequest
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.policy import Request
from qudit_tomo.runner.tomography import TomographyRequest

SHARED_OPTIONS = [field.name for field in fields(RunOptions)]
RUN_OPTIONS = [field.name for field in fields(TomographyRequest) if field.name != "fitted_steps"]
CERTIFY_OPTIONS = ["target", "shots", "settings", "dimension"]
GATE_OPTIONS = [field.name for field in fields(GateRequest)]


class EmptySweep(ValueError):
    """A sweep has no step, so there is nothing to send."""


def campaign_for(
    prep: Any,
    backend: Any,
    *,
    certify: bool = False,
    gate: bool = False,
    sweep: bool | None = False,
    fits: bool = True,
    parameters: Any = None,
    **options: Any,
) -> Campaign:
    """Check the arguments and compile the circuits, and send nothing.

    Args:
        sweep: Whether `prep` must be a sweep. With None it may be one.
        fits: False if the counts will not be fitted.
    """
    if certify and gate:
        raise ValueError("certify=True is for a state and gate=True for a gate; give only one.")
    own_names = GATE_OPTIONS if gate else CERTIFY_OPTIONS if certify else RUN_OPTIONS
    if unknown := [name for name in options if name not in SHARED_OPTIONS + own_names]:
        verb, other = "run", "certify, add certify=True; for those of run_gate, add gate=True"
        if certify or gate:
            verb, flag = ("certify", "certify") if certify else ("run_gate", "gate")
            other = f"run, leave out {flag}=True"
        raise TypeError(
            f"{verb} has no option {unknown[0]!r}; it has {', '.join(own_names + SHARED_OPTIONS)}. "
            f"For those of {other}."
        )
    is_list = isinstance(prep, Iterable) and not (
        backends.is_circuit(prep) or isinstance(prep, str)
    )
    if gate and not (backends.is_circuit(prep) or (is_list and sweep is None)):
        raise TypeError(
            f"The gate must be a Qiskit or Cirq circuit, got {type(prep).__name__}; put it in one. "
            "For a list of circuits use submit with gate=True, and for a matrix use simulate."
        )
    if sweep and not is_list and parameters is None:
        raise refusal(
            f"preps must be a list of circuits, or one circuit with {option('parameters')}; got "
            f"{type(prep).__name__}. For one circuit, use {'certify' if certify else 'run'}.",
            TypeError,
        )
    values = None if parameters is None else binding.parameter_values(prep, parameters)
    sweep = values is not None or (is_list and sweep is not False)
    if values is not None:
        preps = [binding.bound(prep, step) for step in values]
    else:
        preps = list(prep) if sweep else [prep]
    shared = RunOptions(**{name: options[name] for name in SHARED_OPTIONS if name in options})
    own = {name: options[name] for name in own_names if name in options}
    request: Request
    if gate:
        request = GateRequest(**own)
    elif certify:
        target = own.pop("target", None)
        targets = _target_of_each_step(target, len(preps)) if sweep else [target]
        if values is not None:
            targets = list(map(bound_target, targets, values))
        request = CertificationRequest(targets=targets, options=shared, **own)
    else:
        request = TomographyRequest(fitted_steps=len(preps) if fits else 0, **own)
    if not preps:
        raise EmptySweep("The sweep has no step; give at least one circuit or row of parameters.")
    return Campaign(preps, backend, request, shared, sweep)


def bound_target(target: Any, values: Mapping[str, float] | None) -> Any:
    """Set the parameters of a target circuit to the `values` of its step."""
    if not (values and backends.is_circuit(target) and (names := binding.parameter_names(target))):
        return target
    if unknown := [name for name in names if name not in values]:
        raise ValueError(
            f"The target has the parameter {unknown[0]!r}, which the preparation lacks; give both "
            "the same parameters."
        )
    return binding.bound(target, values)


def _is_amplitude(item: Any) -> bool:
    """Tell whether an item of a list is an entry of one state vector, or a row of its column."""
    is_row = isinstance(item, list | tuple) and len(item) == 1
    return isinstance(item[0] if is_row else item, numbers.Number)


def _target_of_each_step(target: Any, steps: int) -> list[Any]:
    if not isinstance(target, list | tuple) or all(map(_is_amplitude, target)):
        return [target] * steps
    if len(target) != steps:
        raise ValueError(
            f"There are {len(target)} targets for {steps} steps; give one for each, or one for all."
        )
    return list(target)
