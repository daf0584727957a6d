"""`Preview`: what a run would cost."""

from dataclasses import dataclass

from qudit_tomo.runner.campaign import Campaign


@dataclass(frozen=True)
class Preview:
    """What a run would send. With `precision`, the most that it may; on a resume, what is left.

    Attributes:
        circuits: How many different circuits, those of the calibration included.
        jobs: How many jobs hold them.
        shots: All that they spend.
        two_qubit_gates: The most in one circuit, the preparation's included, once compiled.
        seconds: The device's time for all shots, or None if its target has no durations.
        scheme: The scheme that was asked for, or that "auto" chose.
        calibration_shots: Those of `shots` that calibrate the readout.
    """

    circuits: int
    jobs: int
    shots: int
    two_qubit_gates: int
    seconds: float | None
    scheme: str
    calibration_shots: int

    def __str__(self) -> str:
        calibration = f" ({self.calibration_shots:,} to calibrate)" * bool(self.calibration_shots)
        rows = {
            "scheme": self.scheme,
            "circuits": f"{self.circuits:,}",
            "jobs": f"{self.jobs:,}",
            "shots": f"{self.shots:,}{calibration}",
            "two-qubit gates": f"{self.two_qubit_gates:,} in the longest circuit",
            "device time": "unknown" if self.seconds is None else f"{self.seconds:.3g} s",
        }
        return "\n".join(f"{name:<17}{value}" for name, value in rows.items())


def preview_of(campaign: Campaign) -> Preview:
    """Of a campaign with one preparation, which is of no use afterwards."""
    log, scheduler, (policy,) = campaign.log, campaign.scheduler, campaign.policies
    log.path = None
    campaign.begin()
    campaign.dispatcher.find_dead_jobs()
    ledger, rounds = log.ledger, [campaign.dispatcher.unsent()]
    for round_ in policy.likely_rounds(sum(sent.budget for sent in ledger.parts(0))):
        before = ledger.wanted.copy()
        log.record("planned", **scheduler.planned(ledger, {0: round_}))
        rounds.append(ledger.wanted - before)
    jobs = [job for shots in rounds if shots for job in scheduler.jobs(shots)[0]]
    taken = campaign.dispatcher.executor.shots_taken
    pieces = [(piece.key, taken(piece.shots)) for job in jobs for piece in job]
    costs = {key: scheduler.programs[0].cost(scheduler.circuits[key]) for key in dict(pieces)}
    timed = all(cost.seconds is not None for cost in costs.values())
    own = {key for sent in ledger.parts(0) for key in sent.keys}
    return Preview(
        circuits=len(costs),
        jobs=len(jobs),
        shots=sum(shots for _, shots in pieces),
        two_qubit_gates=max((cost.two_qubit_gates for cost in costs.values()), default=0),
        seconds=sum(shots * (costs[key].seconds or 0) for key, shots in pieces) if timed else None,
        scheme=policy.scheme,
        calibration_shots=sum(shots for key, shots in pieces if key not in own),
    )
