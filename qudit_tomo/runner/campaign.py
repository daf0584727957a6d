"""One call's measurements: its preparations, backend and job log, over one or more rounds."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.interface import Executor, Program
from qudit_tomo.core import disk
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.version import VERSION
from qudit_tomo.data.calibration import given_readout
from qudit_tomo.data.rounds import Round
from qudit_tomo.files import checkpoints
from qudit_tomo.files.ledger import Ledger
from qudit_tomo.files.records import Record
from qudit_tomo.runner import outcomes
from qudit_tomo.runner.dispatch import Dispatcher
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.policy import Request, policy_from_json, policy_to_json
from qudit_tomo.runner.schedule import Scheduler

# How often one call sends a circuit that comes back failed or short. Each time may be paid for.
MAX_ATTEMPTS = 3
PACKAGES = {
    "Qiskit": ("qiskit", "qiskit-aer", "qiskit-ibm-runtime"),
    "Cirq": ("cirq-core", "cirq-google"),
}


class Campaign:
    """Making one checks everything, and neither spends a shot nor writes a file.

    Attributes:
        many: The caller gave a list of preparations, and so gets lists.
        diagnostics: Warnings that were issued as the run began.
    """

    def __init__(
        self,
        preps: Sequence[Any],
        backend: Any,
        request: Request,
        options: RunOptions,
        many: bool = False,
    ) -> None:
        programs, executor = backends.connect(
            preps,
            backend,
            options.qubits,
            postselect=options.postselect,
            physical_qubits=options.physical_qubits,
        )
        path = None if options.checkpoint is None else disk.as_path(options.checkpoint).absolute()
        identity = {
            "preparation": [program.fingerprint() if path else "" for program in programs],
            "backend": executor.identity() if path else "",
            **request.identity(programs),
            "mitigate": _mitigation(options.mitigate, programs),
        }
        ledger = None if path is None else checkpoints.read_ledger(path)
        self.many, self.diagnostics = many, []
        if ledger is None or path is None:
            self.policies = [request.policy(program) for program in programs]
            chosen = {"policies": [policy_to_json(policy) for policy in self.policies if path]}
            ledger = checkpoints.new_ledger(
                identity | chosen | _circumstances(programs, executor, identity["mitigate"])
            )
        else:
            check_same_run(ledger, json.loads(json.dumps(identity)), path)
            stored = ledger.header["policies"]
            self.policies = [
                policy_from_json(one | request.revisions(one["kind"])) for one in stored
            ]
            ledger.site_names = [program.names for program in programs]
            self.diagnostics = backend_diagnostics(executor, ledger, path)
        warn(*self.diagnostics)
        self.log = checkpoints.JobLog(ledger, path)
        self.dispatcher = Dispatcher(executor, self.log, options.seed)
        seeded = self.dispatcher.seed is not None
        self.scheduler = Scheduler(programs, self.policies, executor, seeded, options.job_shots)
        self._attempts, self._queued = 0, True
        self._first = None if ledger.rounds else self.scheduler.planned(ledger, self.next_rounds())
        self.scheduler.recompile(ledger, list(ledger.shortfall()))

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Hold the checkpoint, and let every error carry what was measured."""
        with self.log.locked(), outcomes.attach_partial_results(self.log, self.policies, self.many):
            try:
                yield
            except BaseException:
                self._attempts = 0
                raise

    def begin(self) -> None:
        """Record the first round, unless an earlier call has."""
        with self.log.locked():
            if self._first is None or self.log.ledger.rounds:
                return
            for prep, program in enumerate(self.scheduler.programs if self.log.path else ()):
                if snapshot := program.snapshot():
                    self.log.record("compiled", prep=prep, snapshot=snapshot)
            self.log.record("planned", **self._first)
        if (failure := self.log.failure) is not None and not self.log.ledger.jobs:
            raise OSError(
                failure.errno,
                f"Cannot write the checkpoint {self.log.path}: {failure.strerror}. No shot is "
                "spent; make room, or give another path.",
            )

    def submit(self) -> None:
        """Send what is due. Jobs that could not be had later are awaited at once."""
        self.begin()
        with self.guarded():
            self.dispatcher.find_dead_jobs()
            if self.dispatcher.awaited():
                self._send()
            else:
                self._advance()
            recorded = self.dispatcher.executor.fetchable and self.log.failure is None
            if not self._queued or not (recorded or self.log.path is None):
                self._measure()

    def _measure(self) -> None:
        self.dispatcher.gather()
        while self._advance():
            self.dispatcher.gather()

    def _advance(self) -> bool:
        """With no job under way: send what came back failed or short, or else the next round."""
        if self._attempts < MAX_ATTEMPTS and self._send():
            return True
        outcomes.check_measured(self.log.ledger, self.dispatcher.failures)
        if not (asked := self.next_rounds()):
            return False
        self.log.record("planned", **self.scheduler.planned(self.log.ledger, asked))
        self._attempts = 0
        return self._send()

    def _send(self) -> bool:
        if not (unsent := self.dispatcher.unsent()):
            return False
        self.scheduler.recompile(self.log.ledger, list(unsent))
        jobs, self._queued = self.scheduler.jobs(unsent)
        self._attempts += 1
        try:
            self.dispatcher.send(jobs, self._queued)
        except Exception:
            # The jobs that did get into the queue are paid for.
            with suppress(Exception):
                self.dispatcher.gather()
            raise
        return True

    def next_rounds(self) -> dict[int, Round]:
        """What each policy that is still measuring asks for."""
        ledger, asked = self.log.ledger, {}
        for prep in [sent.prep for sent in ledger.rounds[-1]] if ledger.rounds else ledger.preps:
            policy = self.policies[prep]
            if not policy.repeats:
                outcomes.check_kept(ledger, prep)
            spent = sum(sent.budget for sent in ledger.parts(prep))
            if (round_ := policy.next_round(ledger.measured(prep), spent)) is not None:
                asked[prep] = round_
        return asked

    def counts(self) -> list[Any]:
        """Measure all that is left, and give each preparation's counts."""
        self.begin()
        with self.guarded():
            self._measure()
            ledger = self.log.ledger
            warn(
                *(
                    text
                    for prep in ledger.preps
                    for text in outcomes.run_diagnostics(self.log, prep)
                )
            )
            return [self.policies[prep].counts(ledger.measured(prep)) for prep in ledger.preps]

    def results(self) -> list[Any]:
        """Measure all that is left, and give each preparation's outcome."""
        self.begin()
        with self.guarded():
            self._measure()
            found = [
                outcomes.outcome(self.log, policy, prep, self.diagnostics)
                for prep, policy in enumerate(self.policies)
            ]
            warn(*(text for one in found for text in one.warnings if text not in self.diagnostics))
            return found


def _mitigation(mitigate: Any, programs: Sequence[Program]) -> Any:
    """The option as a checkpoint holds it."""
    if mitigate is None or isinstance(mitigate, bool):
        return "auto" if mitigate is None else mitigate
    readouts = [given_readout(p.confusions(mitigate), p.shape) for p in programs]
    if len(set(readouts)) > 1:
        raise ValueError("The preparations read different qubits; use mitigate=True, or run each.")
    # Calibration counts stay counts, so that their own error is known.
    return [
        (np.rint(wire.matrix * wire.column_shots) if wire.shots else wire.matrix).tolist()
        for wire in readouts[0]
    ]


def _circumstances(programs: Sequence[Program], executor: Executor, mitigate: Any) -> Record:
    versions = {"qudit-tomo": VERSION}
    for package in ("numpy", *PACKAGES[programs[0].sdk]):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    misreads = any(program.noise.readout for program in programs)
    return {
        "backend_name": executor.name,
        "sdk": programs[0].sdk,
        "versions": versions,
        "shapes": [program.shape for program in programs],
        "site_names": [program.names for program in programs],
        "calibrates": mitigate is True or (mitigate == "auto" and misreads),
    }


def check_same_run(ledger: Ledger, wanted: Record, path: PathLike) -> None:
    for name, value in wanted.items():
        stored = ledger.header.get(name)
        # Version 1 holds what "auto" chose, not that it was asked for.
        if stored != value and not (value == "auto" and ledger.header["version"] == 1):
            raise ValueError(
                f"The checkpoint {path} is from another run: its {name} is {str(stored)[:80]}, not "
                f"{str(value)[:80]}. Repeat that call as it was, or give a new path."
            )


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
