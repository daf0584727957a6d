"""`Preview`: what a run would cost."""

import copy
import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qudit_tomo.backends.interface import Cost, Overhead
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.files.checkpoints.log import JobLog
from qudit_tomo.inference.thresholds import MAX_RELIABLE_INFIDELITY
from qudit_tomo.runner.campaign import Campaign
from qudit_tomo.runner.dispatch import Dispatcher


@dataclass(frozen=True)
class Preview:
    """What a run would send. With `precision`, the most that it may; on a resume, what is left.

    Attributes:
        circuits: How many different circuits, those of the calibration included.
        jobs: How many jobs hold them.
        shots: All that they spend.
        two_qubit_gates: The most in one circuit, the preparation's included, once compiled.
        seconds: The device's time for all jobs, without the queue. It is None unless the vendor
            says how to estimate it.
        scheme: The scheme that was asked for, or that "auto" chose. A sweep may have several.
        calibration_shots: Those of `shots` that calibrate the readout.
        physical_qubits: The qubits that are read, as the backend names them. They are in the order
            of the first preparation's sites, and then come any that only other circuits read.
        expected_infidelity: What the shots would give on the intended state, in a sweep's worst
            step. It is None if that state is unknown, or none is to be found.
    """

    circuits: int
    jobs: int
    shots: int
    two_qubit_gates: int
    seconds: float | None
    scheme: str
    calibration_shots: int
    physical_qubits: tuple[int | str, ...] = ()
    expected_infidelity: float | None = None

    def __str__(self) -> str:
        shots = f"{self.shots:,}"
        if self.calibration_shots:
            shots += f" ({self.calibration_shots:,} to calibrate)"
        rows = {
            "scheme": self.scheme,
            "circuits": f"{self.circuits:,}",
            "jobs": f"{self.jobs:,}",
            "shots": shots,
            "physical qubits": ", ".join(map(str, self.physical_qubits)),
            "two-qubit gates": f"{self.two_qubit_gates:,} in the longest circuit",
            "device time": "unknown" if self.seconds is None else f"{self.seconds:.3g} s",
        }
        if (error := self.expected_infidelity) is not None:
            rows["infidelity"] = f"about {error:.2g} is expected of the state"
            if error > MAX_RELIABLE_INFIDELITY:
                rows["infidelity"] += ", so the shots are too few to be of use"
        return "\n".join(
            textwrap.fill(f"{name:<17}{value}", 88, subsequent_indent=" " * 17)
            for name, value in rows.items()
        )


def preview_of(campaign: Campaign) -> Preview:
    """Count the circuits, shots and jobs that a run would use."""
    scheduler, executor = campaign.scheduler, campaign.dispatcher.executor
    ledger = copy.deepcopy(campaign.log.ledger)
    rounds = [shots for shots in _shots_of_rounds(campaign, ledger) if shots]
    jobs = [job for shots in rounds for job in scheduler.jobs(shots, ledger.wanted)[0]]
    # A fake device may split its jobs, but the time is that of the device that it stands for.
    on_device = sum(
        len(scheduler.jobs(shots, ledger.wanted, on_device=True)[0]) for shots in rounds
    )
    pieces = [(piece.key, executor.shots_taken(piece.shots)) for job in jobs for piece in job]
    costs = {key: scheduler.programs[0].cost(scheduler.circuits[key]) for key in dict(pieces)}
    of_states = {key for parts in ledger.rounds for part in parts for key in part.keys}
    steps = zip(campaign.policies, scheduler.programs, strict=True)
    errors = [policy.expected_infidelity(program) for policy, program in steps]
    return Preview(
        circuits=len(costs),
        jobs=len(jobs),
        shots=sum(shots for _, shots in pieces),
        two_qubit_gates=max((cost.two_qubit_gates for cost in costs.values()), default=0),
        seconds=_seconds(on_device, pieces, costs, executor.overhead()),
        scheme=", ".join(dict.fromkeys(policy.scheme for policy in campaign.policies)),
        calibration_shots=sum(shots for key, shots in pieces if key not in of_states),
        physical_qubits=ledger.physical_qubits_of_run(),
        expected_infidelity=max((error for error in errors if error is not None), default=None),
    )


def _shots_of_rounds(campaign: Campaign, ledger: Ledger) -> list[Mapping[str, int]]:
    """Plan in `ledger` the rounds that are to come, and give the shots of each, by key."""
    if campaign.first_round is not None and not ledger.rounds:
        ledger.apply(campaign.first_round)
    dispatcher = Dispatcher(campaign.dispatcher.executor, JobLog(ledger, None))
    dispatcher.look_up_jobs()
    rounds: list[Mapping[str, int]] = [dispatcher.unsent()]
    measuring = [part.prep for part in ledger.rounds[-1]]
    likely = [campaign.policies[p].likely_rounds(ledger.budget_spent(p)) for p in measuring]
    for together in itertools.zip_longest(*likely):
        asked = {prep: one for prep, one in zip(measuring, together, strict=True) if one}
        before = ledger.wanted.copy()
        ledger.apply(campaign.scheduler.planned(ledger, asked))
        rounds.append(ledger.wanted - before)
    return rounds


def _seconds(
    jobs: int,
    pieces: Sequence[tuple[str, int]],
    costs: Mapping[str, Cost],
    overhead: Overhead | None,
) -> float | None:
    """Sum each job's overhead, and each shot's circuit and pause."""
    lengths = {key: cost.seconds for key, cost in costs.items() if cost.seconds is not None}
    if overhead is None or len(lengths) < len(costs):
        return None
    return jobs * overhead.job + sum(n * (lengths[key] + overhead.shot) for key, n in pieces)
