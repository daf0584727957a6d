"""The Qiskit backend that a name on the command line means."""

import difflib
from typing import Any


def backend_named(name: str) -> Any:
    if name.lower() in ("aer", "aer_simulator"):
        return None
    if name.lower().startswith("fake"):
        return _fake_device(name)
    if name.lower().startswith("ibm_"):
        return _ibm_device(name.lower())
    raise ValueError(
        f"{name!r} is no backend for a Qiskit circuit; use aer, a fake device such as fake_manila, "
        "or an IBM device such as ibm_fez."
    )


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
