"""Read the checkpoints of release 0.1.0 as today's events."""

from collections import defaultdict

from qudit_tomo.data.calibration import calibration_keys
from qudit_tomo.data.rounds import Round
from qudit_tomo.files import count_records
from qudit_tomo.files.ledger import Sent, setting_key
from qudit_tomo.files.records import Record


def upgraded(header: Record, events: list[Record]) -> list[Record]:
    """The header and the events, or nothing if the run stopped before it had planned a round.

    Version 1 has a "round" event for each preparation, and leaves the shots to its header. Events
    that a later release appended pass through.
    """
    preps = len(header["preparation"])
    rounds: dict[int, list[Record]] = defaultdict(list)
    asked: dict[str, list[int]] = defaultdict(list)
    for event in events:
        for key, shots in event.get("pieces", ()):
            asked[key].append(shots)
    calibrated: set[str] = set()
    found = []
    for event in events:
        if event["event"] == "round":
            rounds[event["round"]].append(event)
            if len(rounds[event["round"]]) == preps:
                found.append(_planned(header, rounds[event["round"]], asked, calibrated))
        elif event["event"] == "job":
            found.append({"time": None, "decodings": None} | event)
        elif event["event"] == "result":
            found.append({"time": None, "rejected": [[]] * len(event["tallies"])} | event)
        else:
            found.append(event)
    return [_header(header, rounds[0]), *found] if len(rounds[0]) == preps else []


def _header(header: Record, first: list[Record]) -> Record:
    policy = {"kind": "tomography", "shots": header["shots"], "rounds": header["rounds"]}
    return header | {
        "dimension": [event["plan"]["dimension"] for event in first],
        "bases": len(first[0]["plan"]["bases"]),
        "precision": None,
        "calibrates": header["mitigate"] is True,
        "backend_name": header["backend"],
        # Qiskit names a wire by its number.
        "sdk": "Qiskit" if first[0]["wires"][0][0].isdecimal() else "Cirq",
        "shapes": [event["shape"] for event in first],
        "policies": [policy | {"plan": event["plan"]} for event in first],
        "versions": {"qudit-tomo": "0.1.0"},
    }


def _planned(
    header: Record, events: list[Record], asked: dict[str, list[int]], calibrated: set[str]
) -> Record:
    def as_sent(key: str, shots: int) -> int:
        """Equal shots in a job gave up at most one shot for each piece."""
        total = sum(asked[key])
        return total if shots - len(asked[key]) <= total < shots else shots

    number = events[0]["round"]
    shots = (header["shots"] + number) // header["rounds"]
    parts, calibration = [], {}
    for event in events:
        prep, plan = event["prep"], count_records.plan_from_json(event["plan"])
        totals = {
            label: as_sent(setting_key(prep, number, label), total)
            for label, total in zip(plan.labels, plan.split_shots(shots), strict=True)
        }
        round_ = Round(totals, plan.fingerprint, event["plan"])
        parts.append(Sent(prep, number, round_, event["wires"], shots * plan.bases).to_json())
        for wires in event["wires"] if header["mitigate"] is True else ():
            for key in calibration_keys(wires, event["shape"]):
                if key not in calibrated:
                    calibration[key] = as_sent(key, shots)
    calibrated.update(calibration)
    return {"event": "planned", "parts": parts, "calibration": calibration}
