"""What the heading of a column, or the name of a row, says that it holds."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple


class Role(StrEnum):
    SETTING = "setting"
    OUTCOME = "outcome"
    COUNT = "count"
    EXPOSURE = "exposure"
    EFFICIENCY = "efficiency"
    BACKGROUND = "background"
    SINGLES = "singles"
    WINDOW = "window"
    TOTAL = "total"
    RUN = "run"
    NOTE = "note"
    UNKNOWN = "unknown"


# These are also the names of the options of `Counts`.
DETECTOR_ROLES = (Role.EXPOSURE, Role.EFFICIENCY, Role.BACKGROUND)
# What may stand beside a count, and bear on it.
FIGURE_ROLES = (*DETECTOR_ROLES, Role.SINGLES, Role.WINDOW)

# What a number in each unit is multiplied by, to give seconds or a plain fraction.
UNITS = {"": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01, "h": 3600.0, "us": 1e-6, "μs": 1e-6}
UNITS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
UNITS |= {"ms": 1e-3, "msec": 1e-3, "min": 60.0, "mins": 60.0, "minutes": 60.0}
UNITS |= {"ns": 1e-9, "nsec": 1e-9, "ps": 1e-12}
# The same for rates, to give events per second.
_RATE_UNITS = {"khz": 1e3, "kcps": 1e3, "mhz": 1e6, "ms": 1e3, "min": 1 / 60}

RUN_WORDS = "run|repeat|repetition|rep|round|batch|job|scan|trial"

_UNIT = "|".join(filter(None, UNITS))
_SITE = r"( ?(?P<site>(?<= )[a-z]|\d{1,3}))?"
_NAME = "( (name|label|id|index|idx|number|no))?"
_RAW = "((raw|measured|observed|photon|number of|no of|num|n) )?"
_COUNTS = "(counts?|cts)"
_SHOTS = "(n ?|num |number of |no of |total )?(shots|trials|attempts|repetitions)"
_DURATION = "exposure|integration|int|acquisition|acq|dwell|measurement|meas|counting|count|live"

# Where several columns claim a role, the one that matches earliest here has it.
_PATTERNS = [
    (Role.SETTING, f"(measurement )?settings?{_NAME}{_SITE}"),
    (Role.SETTING, f"(measurement |meas )?(basis|bases|base|pauli|recipes?){_NAME}{_SITE}"),
    (Role.SETTING, "labels?|measurements?|circuit"),
    (Role.OUTCOME, f"outcomes?{_NAME}{_SITE}"),
    (Role.OUTCOME, f"(projectors?|projections?|proj|polari[sz]ations?|pol|analy[sz]er){_SITE}"),
    (Role.OUTCOME, f"(level|state|result|bit ?string|digits|channel|detector|port|mode){_SITE}"),
    (Role.OUTCOME, f"(photon|qubit|qutrit|qudit|ion|site|q|l|ell|oam)(?=.){_SITE}"),
    (Role.OUTCOME, f"bits?{_SITE}"),
    (Role.COUNT, f"{_RAW}(coincidences?|coincs?|cc)( {_COUNTS})?"),
    (Role.COUNT, f"{_RAW}{_COUNTS}"),
    (Role.COUNT, f"{_RAW}(clicks|events|detections|hits|tally|occurrences)|n|rate|frequency"),
    (Role.COUNT, rf"({_COUNTS} )?({RUN_WORDS}) ?(?P<site>\d+)"),
    (Role.COUNT, "probabilit(y|ies)|prob|populations?|pop|fraction|share|percent(age)?"),
    (Role.EXPOSURE, f"(({_DURATION}|run|total) ?)?(time|duration)|exposures?|integration|dwell"),
    (Role.EXPOSURE, "t|seconds|secs"),
    (Role.EFFICIENCY, "((detector|detection|det|relative|rel) )?(efficienc(y|ies)|eff|eta|η|qe)"),
    (Role.BACKGROUND, f"(backgrounds?|bg|bkg|darks?|accidentals?|acc)( ?{_COUNTS}| coinc\\w*)?"),
    (
        Role.TOTAL,
        f"(grand |sub ?|row |column )?(totals?|sum|all)( {_COUNTS}| shots)?|\u03c3",
    ),
    (Role.TOTAL, _SHOTS),
    (Role.WINDOW, "((coincidence|coinc|cc|time|timing) )?window( width)?|gate width"),
    (Role.RUN, f"({RUN_WORDS}){_NAME}"),
    (Role.NOTE, r"|index|idx|no|row|id|unnamed \d+|(start|end|clock) time|time ?stamp|clock"),
    (Role.NOTE, f"(shot|snapshot){_NAME}"),
    (Role.NOTE, r"(.* )?(notes?|comments?|remarks?|date(time)?|operator)( .*)?"),
    (Role.NOTE, "(.* )?(err|errors?|std|stderr|sigma|uncertainty)|mean|average|avg|min|max"),
    (Role.SINGLES, r"(.* )?singles\w*( .*)?"),
]
_COMPILED = [(role, re.compile(pattern)) for role, pattern in _PATTERNS]
_RATE = re.compile(r"(/ ?|\bper )(s|sec|second|ms|min)\b|\b([km]?hz|k?cps|rate)\b|\bs\^? ?1\b")
_ASIDE = re.compile(rf"[(\[]([^()\[\]]*)[)\]]|(?:/| in| per| )\s?((?:\d[\d.,]* ?)?(?:{_UNIT}))$")
_AMOUNT = re.compile(rf"(?:in |per )?(?P<number>\d+(?:[.,]\d+)?)? ?(?P<unit>{_UNIT})")
# Other ways to say which site a column is of, and their plain form.
_SITE_FORMS = [
    (r"\b(alice|signal)\b|(?<=^l )s$", "a"),
    (r"\b(bob|idler)\b|(?<=^l )i$", "b"),
    (r"^(?:q|qubit ?)?(\d+|[ab]) (basis|setting|outcome|result|bit|level|mode)$", r"\2 \1"),
    (r"(?<=. )(?:q|qubit ?)(\d+)$", r"\1"),
]
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|^1\d{9}(\d{3})?\b")


class Heading(NamedTuple):
    """`Counts (10 s)` has the role COUNT and 10 `seconds`; `time_ms` has the `scale` 0.001.

    `site` tells `outcome A` from `outcome B`. `rank` is lower for a more definite word.
    """

    text: str
    role: Role
    rank: int = 0
    site: str = ""
    scale: float = 1.0
    seconds: float | None = None
    is_rate: bool = False
    has_unit: bool = False

    @property
    def names_trials(self) -> bool:
        """Whether a total is of all that was tried, which for a projector is more than it saw."""
        return self.role is Role.TOTAL and bool(re.search(_SHOTS, self.text.lower()))

    @property
    def may_be_a_clock(self) -> bool:
        return self.role is Role.EXPOSURE and bool(
            re.match(r"(time|t|seconds)(\b|_)", self.text.lower())
        )


@lru_cache(maxsize=1024)
def heading(text: str) -> Heading:
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text[:80]))
    words = " ".join(re.sub(r"[_#:*\u2212-]|\.(?!\d)", " ", spaced.lower()).split())
    if words.isdigit():
        return Heading(text, Role.UNKNOWN)
    for form, plain in _SITE_FORMS:
        words = re.sub(form, plain, words)
    is_rate = bool(_RATE.search(words)) and not re.match("(t|time|exposure|duration) ?/", words)
    aside = _ASIDE.search(words)
    amount = aside and _AMOUNT.fullmatch((aside[1] or aside[2] or "").strip())
    scale = UNITS[amount["unit"]] if amount else 1.0
    seconds = float(amount["number"].replace(",", ".")) if amount and amount["number"] else None
    if is_rate:
        scale = next((_RATE_UNITS[w] for w in re.findall("[a-z]+", words) if w in _RATE_UNITS), 1)
    has_unit = bool(amount and amount["unit"]) or words in ("seconds", "secs")
    core = " ".join(_RATE.sub(" ", _ASIDE.sub(" ", words)).split()) or words
    if (core == "t" and not has_unit) or (not words and text.strip("#")):
        # Signs may well be names of outcomes. So may a T with no unit of time, or a temperature.
        return Heading(text, Role.UNKNOWN)
    for rank, (role, pattern) in enumerate(_COMPILED):
        if found := pattern.fullmatch(core):
            site = found.groupdict().get("site") or ""
            rank += len(_COMPILED) * is_rate
            seconds = seconds and seconds * scale
            return Heading(text, role, rank, site, scale, seconds, is_rate, has_unit)
    last = re.search(r"(\b[ab]|\d+)$", core)
    return Heading(text, Role.UNKNOWN, site=last[0] if last else "")


def column_heading(text: str, cells: Iterable[str]) -> Heading:
    """Read a heading in the light of its cells: a time that is plainly a clock is a note.

    A clock shows dates, or seconds since 1970, or rises from 0.
    """
    title = heading(text)
    if title.role is not Role.EXPOSURE:
        return title
    first = list(itertools.islice(filter(None, cells), 50))
    starts = title.may_be_a_clock and first and re.fullmatch("0([.,]0*)?", first[0])
    return title._replace(role=Role.NOTE) if starts or any(map(_DATE.search, first)) else title
