"""The Cirq backend that a name on the command line means."""

from typing import Any

VIRTUAL = "virtual_"


def backend_named(name: str) -> Any:
    if name.lower() == "cirq":
        return None
    if name.lower().startswith(VIRTUAL):
        return _virtual_processor(name.lower())
    raise ValueError(
        f"{name!r} is no backend for a Cirq circuit; use cirq, or a Google processor such as "
        "virtual_willow_pink."
    )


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
