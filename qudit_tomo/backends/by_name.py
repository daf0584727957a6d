"""The backend that a name on the command line means."""

from typing import Any

from qudit_tomo.backends import sdk_named


def is_ibm_device(name: str | None) -> bool:
    return name is not None and name.lower().startswith("ibm_")


def backend_named(name: str | None, sdk: str) -> Any:
    """Find the backend of this name. None stands for the SDK's own simulator."""
    return None if name is None else sdk_named(sdk).backend_named(name)
