"""Look at an SDK's objects without importing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def comes_from(value: Any, *packages: str) -> bool:
    """Tell whether a class of `value` is defined in one of the packages, and import none."""
    modules = [f"{kind.__module__}." for kind in type(value).__mro__]
    return any(module.startswith(f"{name}.") for module in modules for name in packages)


@contextmanager
def temporarily(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name, None)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def class_names(value: Any) -> set[tuple[str, str]]:
    """Give the top package and the name of each class that `value` is an instance of."""
    return {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
