"""The rules of IonQ's service, which are the same for its Qiskit and its Cirq client."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any

from qudit_tomo.backends.interface import recompiled
from qudit_tomo.backends.objects import temporarily
from qudit_tomo.core.errors import Diagnostic

MAX_SHOTS = 10_000
MIN_DEBIASED_SHOTS = 500
# The native two-qubit gate of each family of devices.
ENTANGLERS = {"aria": "ms", "forte": "zz"}


def entangler(device: str | None, gates: Collection[str], native: bool = False) -> str | None:
    """Choose the native two-qubit gate, or None to leave the compiling to the service.

    Args:
        device: The name of the device, or of the simulator's noise model.
        gates: The names of the gates in the user's circuits, in lower case.
        native: Whether the user has asked for native gates.
    """
    known = [gate for family, gate in ENTANGLERS.items() if family in str(device).lower()]
    known += [gate for gate in ENTANGLERS.values() if gate in gates]
    if not known and (native or "gpi" in gates or "gpi2" in gates):
        return "ms"
    return known[0] if known else None


def debiases(job_settings: Mapping[str, Any] | None, chosen: Mapping[str, Any] | None) -> bool:
    """Tell whether the user has turned debiasing on, in the job's settings or by its own option."""
    mitigation = {**(job_settings or {}).get("error_mitigation", {}), **(chosen or {})}
    return bool(mitigation.get("debiasing"))


def least_shots(debiased: bool) -> int:
    return MIN_DEBIASED_SHOTS if debiased else 1


def warnings(name: str, entangler: str | None, debiased: bool) -> list[Diagnostic]:
    """Warn where a noisy backend will not run the circuits as they are sent."""
    if entangler is None:
        return [recompiled(name, 'Name the device, such as "qpu.forte-1", to use its own gates.')]
    if debiased:
        return [recompiled(name, "Turn its debiasing off, which moves circuits among the ions.")]
    return []


def results_in_circuit_order(
    client: Any, describe_job: Callable[[], Mapping[str, Any]]
) -> AbstractContextManager[None]:
    """Make the client order a job's histograms by its child jobs, one for each circuit.

    Both clients label the histograms by their position in the reply, so one that is missing or out
    of place would move counts to another circuit.
    """
    get_results = client.get_results

    def ordered(*arguments: Any, **options: Any) -> Any:
        reply = get_results(*arguments, **options)
        if not (isinstance(reply, Mapping) and any(isinstance(v, Mapping) for v in reply.values())):
            return reply
        job = describe_job()
        children = job.get("child_job_ids") or ()
        if len(reply) < (circuits := len(children) or job.get("stats", {}).get("circuits", 0)):
            raise RuntimeError(f"IonQ returned {len(reply)} results for {circuits} circuits")
        return {child: reply[child] for child in children} if set(children) == set(reply) else reply

    return temporarily(client, "get_results", ordered)
