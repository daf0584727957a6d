"""One call's measurements: its preparations, backend and job log, over one or more rounds."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

import msgspec
import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.interface import Executor, Program, Selection
from qudit_tomo.core import disk
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.records import Record, plain
from qudit_tomo.core.version import VERSION
from qudit_tomo.counts.rounds import Round
from qudit_tomo.data.calibration import given_readout
from qudit_tomo.files.checkpoints import events
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.log import JobLog, read_ledger
from qudit_tomo.files.checkpoints.spec import Mitigation, Preparation, RunSpec
from qudit_tomo.runner import outcomes, resuming
from qudit_tomo.runner.dispatch import Dispatcher, Unconfirmed
from qudit_tomo.runner.options import RunOptions
from qudit_tomo.runner.policy import Policy, Request, policy_from_json, policy_to_json
from qudit_tomo.runner.schedule import Scheduler

# How often one call sends a circuit that comes back failed or short. Each time may be paid for.
MAX_ATTEMPTS = 3
PACKAGES = {
    "Qiskit": ("qiskit", "qiskit-aer", "qiskit-ibm-runtime"),
    "Cirq": ("cirq-core", "cirq-google"),
}


class Campaign:
    """A run that is ready to be sent. Making one checks everything, and spends and writes nothing.

    Attributes:
        sweep: Whether the caller gave a list of preparations, and so gets lists.
        first_round: The event that plans the first round, unless the checkpoint has it already.
    """

    def __init__(
        self,
        preps: Sequence[Any],
        backend: Any,
        request: Request,
        options: RunOptions,
        sweep: bool = False,
    ) -> None:
        path = None if options.checkpoint is None else disk.as_path(options.checkpoint).absolute()
        ledger = None if path is None else read_ledger(path)
        # Earlier releases placed each preparation by itself, and a resumed run must do the same.
        one_layout = ledger is None or ledger.spec.version >= 3
        selection = Selection(
            options.qubits, options.postselect, options.physical_qubits, one_layout
        )
        programs, executor = backends.connect(preps, backend, selection)
        identity, mitigate = request.identity(programs), _mitigation(options.mitigate, programs)
        self.sweep, self._workers = sweep, options.executor
        self._resume_warnings: list[Diagnostic] = []
        if ledger is None or path is None:
            self.policies = [request.policy(program) for program in programs]
            stored = self.policies if path else None
            ledger = Ledger(_spec(programs, executor, identity, mitigate, stored, sweep))
        else:
            resuming.check_same_run(ledger.spec, programs, executor, identity, mitigate, path)
            ledger.spec = resuming.with_site_names(ledger.spec, programs)
            records = (prep.policy for prep in ledger.spec.preparations)
            self.policies = [policy_from_json(r | request.revisions(r["kind"])) for r in records]
            self._resume_warnings = resuming.backend_diagnostics(executor, ledger, path)
        self.log = JobLog(ledger, path)
        self.dispatcher = Dispatcher(executor, self.log, options.seed)
        self._issued: list[Diagnostic] = []
        self._issue(self._resume_warnings)
        seeded = self.dispatcher.seed is not None
        self.scheduler = Scheduler(programs, self.policies, executor, seeded, options.job_shots)
        self._attempts, self._queued = 0, True
        self.first_round = None if ledger.rounds else self._planned(self._next_rounds())
        self.scheduler.recompile(ledger, list(ledger.shortfall()))

    def _issue(self, diagnostics: Sequence[Diagnostic]) -> None:
        """Issue the warnings that this call has not issued yet."""
        issued = [*self._issued, *self.dispatcher.diagnostics]
        fresh = [diagnostic for diagnostic in diagnostics if diagnostic not in issued]
        self._issued += fresh
        warn(*fresh)

    def _planned(self, asked: dict[int, Round]) -> events.RoundPlanned:
        """Plan a round, and warn of its circuits while nothing has been spent on them."""
        planned = self.scheduler.planned(self.log.ledger, asked)
        pairs = dict.fromkeys(pair for part in planned.parts for pair in part.warnings)
        self._issue([Diagnostic(*pair) for pair in pairs])
        return planned

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Hold the checkpoint, and let every error carry what was measured."""
        with (
            self.log.locked(),
            outcomes.attach_partial_results(self.log, self.policies, self.sweep),
        ):
            try:
                yield
            except BaseException:
                self._attempts = 0
                raise

    def _begin(self) -> None:
        """Record the first round, unless an earlier call has."""
        with self.log.locked():
            if self.first_round is None or self.log.ledger.rounds:
                return
            for prep, program in enumerate(self.scheduler.programs if self.log.path else ()):
                if snapshot := program.snapshot():
                    self.log.record(events.PreparationCompiled(prep, snapshot))
            self.log.record(self.first_round)
        outcomes.check_recorded(self.log)

    def submit(self) -> list[Unconfirmed]:
        """Send what is due, and give the earlier submissions that remain in doubt.

        Jobs that could not be fetched later are awaited at once.
        """
        self._begin()
        with self.guarded():
            doubts = self.dispatcher.look_up_jobs()
            if self.dispatcher.awaited():
                self._send()
            else:
                self._advance()
            recorded = self.dispatcher.executor.fetchable and self.log.failure is None
            if not doubts and (not self._queued or not (recorded or self.log.path is None)):
                self._measure()
        return doubts

    def _measure(self) -> None:
        self.dispatcher.gather()
        while self._advance():
            self.dispatcher.gather()

    def _advance(self) -> bool:
        """Send what came back failed or short, or else the next round. No job is under way."""
        if self._attempts < MAX_ATTEMPTS and self._send():
            return True
        outcomes.check_measured(self.log.ledger, self.dispatcher.failures)
        if not (asked := self._next_rounds()):
            return False
        self.log.record(self._planned(asked))
        self._attempts = 0
        return self._send()

    def _send(self) -> bool:
        if not (unsent := self.dispatcher.unsent()):
            return False
        self.scheduler.recompile(self.log.ledger, list(unsent))
        jobs, self._queued = self.scheduler.jobs(unsent, self.log.ledger.wanted)
        self._attempts += 1
        try:
            self.dispatcher.send(jobs, self._queued)
        except Exception:
            # The jobs that did get into the queue are paid for.
            with suppress(Exception):
                self.dispatcher.gather(accepted_only=True)
            raise
        return True

    def _next_rounds(self) -> dict[int, Round]:
        """Ask each policy that is still measuring for its next round."""
        ledger, asked = self.log.ledger, {}
        for prep in [part.prep for part in ledger.rounds[-1]] if ledger.rounds else ledger.preps:
            policy = self.policies[prep]
            if not policy.repeats:
                outcomes.check_kept(ledger, prep)
            round_ = policy.next_round(ledger.measured(prep), ledger.budget_spent(prep))
            if round_ is not None:
                asked[prep] = round_
        return asked

    def counts(self) -> list[Any]:
        """Measure all that is left, and give each preparation's counts."""
        self._begin()
        with self.guarded():
            self._measure()
            ledger = self.log.ledger
            self._issue(
                [one for p in ledger.preps for one in outcomes.run_diagnostics(self.log, p)]
            )
            return [
                self.policies[prep].counts(ledger.measured(prep), ledger.provenance(prep))
                for prep in ledger.preps
            ]

    def results(self) -> list[Any]:
        """Measure all that is left, and give each preparation's outcome."""
        self._begin()
        with self.guarded():
            self._measure()
            of_run = [*self._resume_warnings, *self.dispatcher.diagnostics]
            found = outcomes.outcomes_of(self.log, self.policies, of_run, self._workers)
            self._issue([warning for one in found for warning in one.warnings])
            return found


def _mitigation(mitigate: Any, programs: Sequence[Program]) -> Mitigation:
    """Check the option `mitigate`, and give it as a checkpoint holds it."""
    if mitigate is None or isinstance(mitigate, bool):
        return "auto" if mitigate is None else mitigate
    readouts = [given_readout(p.confusions(mitigate), p.shape) for p in programs]
    if len(set(readouts)) > 1:
        raise refusal(
            f"The preparations read different qubits; use {option('mitigate', True)}, or run each."
        )
    # Calibration counts stay counts, so that their own error is known.
    return [
        (np.rint(wire.matrix * wire.column_shots) if wire.shots else wire.matrix).tolist()
        for wire in readouts[0]
    ]


def _spec(
    programs: Sequence[Program],
    executor: Executor,
    request: Record,
    mitigate: Mitigation,
    policies: Sequence[Policy] | None,
    sweep: bool,
) -> RunSpec:
    """Describe a new run. With no `policies` to store, what only a checkpoint needs is left out."""
    versions = {"qudit-tomo": VERSION}
    for package in ("numpy", *PACKAGES[programs[0].sdk]):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    preparations = [Preparation("", program.register, {}) for program in programs]
    if policies is not None:
        preparations = [
            Preparation(program.fingerprint(), program.register, policy_to_json(policy))
            for program, policy in zip(programs, policies, strict=True)
        ]
    misreads = any(program.noise.readout for program in programs)
    spec = RunSpec(
        preparations=preparations,
        sweep=sweep,
        sdk=programs[0].sdk,
        backend="" if policies is None else executor.identity(),
        backend_name=executor.name,
        request=request,
        mitigate=mitigate,
        calibrates=mitigate is True or (mitigate == "auto" and misreads),
        versions=versions,
    )
    # It must equal the one that will be read back from the file, where tuples have become lists.
    return msgspec.convert(json.loads(json.dumps(plain(spec))), RunSpec)
