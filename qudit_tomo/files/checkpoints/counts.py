"""The `Counts` that a checkpoint holds."""

from collections.abc import Sequence

from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.rounds import Measured
from qudit_tomo.data.pooling import pool
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files import count_records
from qudit_tomo.files.checkpoints.log import read_ledger


def pooled_counts(done: Sequence[Measured], provenance: Provenance | None = None) -> Counts | None:
    """Pool the counts of rounds that each hold a `Plan`."""
    found = [one.counts(count_records.plan_from_json(one.round.plan)) for one in done]
    return Counts.copy_of(pool(found), provenance=provenance) if found else None


def read_counts(path: PathLike) -> Counts | list[Counts]:
    ledger, missing = read_ledger(path), ["any setting"]
    found: list[Counts | None] = [None]
    if ledger is not None and ledger.rounds:
        kinds = {prep.policy["kind"] for prep in ledger.spec.preparations} - {"tomography", "gate"}
        if kinds:
            raise ValueError(
                f"{path} is the checkpoint of a {kinds.pop()} run, which has no table of counts; "
                "open it with fetch."
            )
        found = [
            pooled_counts(ledger.measured(prep), ledger.provenance(prep)) for prep in ledger.preps
        ]
        later = len(ledger.rounds) < ledger.spec.rounds
        missing = ledger.unmeasured() + (["later rounds"] if later else [])
    whole = [counts for counts in found if counts is not None]
    unfinished = (
        f"The run in {path} is unfinished: there are no counts for {', '.join(missing[:8])}. "
        "Fetch it if its jobs are under way, or repeat the call that made it, to run only what is "
        "missing."
    )
    if len(whole) < len(found):
        raise ValueError(
            unfinished if missing else f"Post-selection kept no shot of some setting in {path}."
        )
    if missing:
        warn(Diagnostic("unfinished", unfinished))
    return whole if ledger is not None and ledger.spec.sweep else whole[0]
