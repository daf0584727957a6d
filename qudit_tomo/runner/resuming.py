"""Checks that a call is the one that made a checkpoint."""

import json
from collections.abc import Sequence

from msgspec.structs import replace

from qudit_tomo.backends.interface import Executor, Program
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.records import Record
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.spec import Mitigation, RunSpec


def check_same_run(
    spec: RunSpec,
    programs: Sequence[Program],
    executor: Executor,
    request: Record,
    mitigate: Mitigation,
    path: PathLike,
) -> None:
    fingerprints = [prep.fingerprint for prep in spec.preparations]
    _check("preparation", fingerprints, [program.fingerprint() for program in programs], path)
    check_same_backend(spec, executor, path)
    stored = spec.request | {"mitigate": spec.mitigate}
    for name, value in json.loads(json.dumps(request | {"mitigate": mitigate})).items():
        # Version 1 holds what "auto" chose, not that it was asked for.
        if not (value == "auto" and spec.version == 1):
            _check(name, stored.get(name), value, path)


def is_same_backend(spec: RunSpec, executor: Executor) -> bool:
    return spec.backend == _identity(spec, executor)


def check_same_backend(spec: RunSpec, executor: Executor, path: PathLike) -> None:
    _check("backend", spec.backend, _identity(spec, executor), path)


def _identity(spec: RunSpec, executor: Executor) -> str:
    return executor.identity() if spec.version >= 3 else executor.former_identity()


def _check(name: str, stored: object, given: object, path: PathLike) -> None:
    if stored != given:
        raise ValueError(
            f"The checkpoint {path} is from another run: its {name} is {str(stored)[:160]}, not "
            f"{str(given)[:160]}. Repeat that call as it was, or give a new path."
        )


def with_site_names(spec: RunSpec, programs: Sequence[Program]) -> RunSpec:
    """Add the names of the sites, which a checkpoint of version 1 lacks."""
    pairs = zip(spec.preparations, programs, strict=True)
    return replace(spec, preparations=[replace(one, register=p.register) for one, p in pairs])


def backend_diagnostics(executor: Executor, ledger: Ledger, path: PathLike) -> list[Diagnostic]:
    if executor.identifiable or not any(ledger.served.values()):
        return []
    return [
        Diagnostic(
            "unidentified-backend",
            f"The counts in {path} are used, but {executor.name} does not say which device it "
            "runs on, so they may be from another. If they are, give a new checkpoint.",
        )
    ]
