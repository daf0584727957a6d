"""The names of settings: a lab's own, checked, and a plan's, made distinct."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from qudit_tomo.measurements.measurement import Kind, Measurement


def distinct_labels(parts: Iterable[Measurement]) -> tuple[str, ...]:
    """Label the settings. Computational bases are numbered apart, and a repeat gets #2, #3, ..."""
    numbers: Counter[bool] = Counter()
    uses: Counter[str] = Counter()
    labels: dict[str, None] = {}
    for part in parts:
        plain = part.kind == Kind.COMPUTATIONAL
        numbers[plain] += 1
        for name in part.names or part.labels(numbers[plain]):
            label = name
            while label in labels:
                uses[name] += 1
                label = f"{name}#{uses[name] + 1}"
            labels[label] = None
    return tuple(labels)


def label_texts(labels: Any) -> tuple[str, ...]:
    if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
        raise TypeError(f'labels must be a list such as ["HH", "HV"], got {repr(labels)[:80]}.')
    names = tuple(labels)
    if not names:
        raise ValueError("labels is empty; give one for each setting.")
    for name in names:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"Each label must be one line of text, got {repr(name)[:80]}.")
    return tuple(name.strip() for name in names)


def checked_names(labels: Any, settings: int) -> tuple[str, ...]:
    if labels is None:
        return ()
    names = label_texts(labels)
    if len(names) != settings:
        raise ValueError(f"There are {len(names)} labels for {settings} settings; give one each.")
    ((name, times),) = Counter(names).most_common(1)
    if times > 1:
        raise ValueError(f"The label {name!r} is given {times} times; give each setting its own.")
    return names
