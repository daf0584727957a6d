"""Read the checkpoints of earlier releases in today's format.

A resumed run appends today's events to an old file, so those pass through unchanged.
"""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from qudit_tomo.core.records import Record
from qudit_tomo.core.register import Register
from qudit_tomo.data.calibration import calibration_keys
from qudit_tomo.files import count_records
from qudit_tomo.files.checkpoints.events import setting_key


def upgraded(entries: list[Record]) -> list[Record]:
    """Bring the header and the events of a file up to date. The header keeps its version."""
    if entries and entries[0]["version"] == 1:
        entries = _from_version_1(entries[0], entries[1:])
    if entries and entries[0]["version"] <= 2:
        header, *events = entries
        entries = [_spec(header), *(new for event in events for new in _tagged(event))]
    return entries


def _spec(header: Record) -> Record:
    """Convert a header of version 2, which has a list for each property of the preparations."""
    rest = dict(header)
    fingerprints, shapes, policies = map(rest.pop, ("preparation", "shapes", "policies"))
    names = rest.pop("site_names", [()] * len(shapes))
    # These files do not record the order of the sites, which was always that of their SDK.
    registers = [Register.of_wires(shape, header["sdk"] == "Qiskit") for shape in shapes]
    preparations = [
        {
            "fingerprint": fingerprint,
            "register": msgspec.to_builtins(register) | {"names": sites},
            "policy": policy,
        }
        for fingerprint, register, sites, policy in zip(
            fingerprints, registers, names, policies, strict=True
        )
    ]
    same = "format version sdk backend backend_name mitigate calibrates versions"
    spec = {name: rest.pop(name) for name in same.split()}
    return spec | {"preparations": preparations, "sweep": len(shapes) > 1, "request": rest}


def _tagged(event: Record) -> Iterator[Record]:
    """Convert an event of version 2, where a job's id now serves as its tag too."""
    if "id" not in event:
        yield event
    elif event["event"] == "job":
        yield event | {"event": "submitting", "tag": event["id"]}
        yield {"event": "accepted", "tag": event["id"], "job_id": event["id"]}
    else:
        yield event | {"tag": event["id"]}


def _from_version_1(header: Record, events: list[Record]) -> list[Record]:
    """Give the entries of version 2, or none if the run stopped before it had planned a round.

    Version 1 has a "round" event for each preparation, and leaves the shots to its header.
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
        """Give the shots that were sent.

        Equal shots in a job gave up at most one for each piece.
        """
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
        round_ = {"shots": totals, "fingerprint": plan.fingerprint, "plan": event["plan"]}
        part = {"prep": prep, "number": number, "round": round_, "wires": event["wires"]}
        parts.append(part | {"budget": shots * plan.bases})
        for wires in event["wires"] if header["mitigate"] is True else ():
            for key in calibration_keys(wires, event["shape"]):
                if key not in calibrated:
                    calibration[key] = as_sent(key, shots)
    calibrated.update(calibration)
    return {"event": "planned", "parts": parts, "calibration": calibration}
