"""The backend that a name on the command line means."""

import difflib
from typing import Any

SIMULATORS = {"Qiskit": ("aer", "aer_simulator"), "Cirq": ("cirq",)}
VIRTUAL = "virtual_"


def is_ibm_device(name: str | None) -> bool:
    return name is not None and name.lower().startswith("ibm_")


def backend_named(name: str | None, sdk: str) -> Any:
    """None stands for the SDK's own simulator."""
    if name is None or name.lower() in SIMULATORS[sdk]:
        return None
    if sdk == "Qiskit" and name.lower().startswith("fake"):
        return _fake_device(name)
    if sdk == "Qiskit" and is_ibm_device(name):
        return _ibm_device(name.lower())
    if sdk == "Cirq" and name.lower().startswith(VIRTUAL):
        return _virtual_processor(name.lower())
    choices = {
        "Qiskit": "aer, a fake device such as fake_manila, or an IBM device such as ibm_fez",
        "Cirq": "cirq, or a Google processor such as virtual_willow_pink",
    }
    raise ValueError(f"{name!r} is no backend for a {sdk} circuit; use {choices[sdk]}.")


def _runtime(name: str) -> Any:
    try:
        import qiskit_ibm_runtime.fake_provider
    except ImportError:
        raise ValueError(f"The backend {name} needs: pip install qiskit-ibm-runtime") from None
    return qiskit_ibm_runtime


def _fake_device(name: str) -> Any:
    provider = _runtime(name).fake_provider
    by_name = {
        kind.backend_name: kind
        for title in dir(provider)
        if hasattr(kind := getattr(provider, title), "backend_name") and title.startswith("Fake")
    }
    for known, kind in by_name.items():
        if name.lower() in (known, kind.__name__.lower()):
            return kind()
    near = difflib.get_close_matches(name.lower(), by_name, cutoff=0)
    raise ValueError(f"There is no fake device {name!r}; the nearest are {', '.join(near)}.")


def _ibm_device(name: str) -> Any:
    runtime = _runtime(name)
    try:
        return runtime.QiskitRuntimeService().backend(name)
    except Exception as error:
        # Only its kind is shown, since the text of an account error may quote a credential.
        raise ValueError(
            f"Cannot open {name} ({type(error).__name__}). Check the name and the connection, and "
            "save an account with QiskitRuntimeService.save_account."
        ) from None


def _virtual_processor(name: str) -> Any:
    try:
        from cirq_google.engine import virtual_engine_factory as factory
    except ImportError:
        raise ValueError(f"The backend {name} needs: pip install cirq-google") from None
    known = [VIRTUAL + processor for processor in factory.list_virtual_processors()]
    if name not in known:
        raise ValueError(f"There is no processor {name!r}; use one of {', '.join(known)}.")
    processor = name.removeprefix(VIRTUAL)
    device = factory.create_device_from_processor_id(processor)
    engine = factory.create_noiseless_virtual_engine_from_device(processor, device)
    return engine.get_processor(processor)
