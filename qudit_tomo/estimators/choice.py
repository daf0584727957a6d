"""The one list of estimators, and the choice among them."""

from typing import Any

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.data.plan import Plan, check_state_plan
from qudit_tomo.estimators.chain.estimator import ChainEstimator
from qudit_tomo.estimators.dense.estimator import DenseEstimator
from qudit_tomo.estimators.sparse.estimator import SparseEstimator
from qudit_tomo.estimators.tree.estimator import AnalyticEstimator
from qudit_tomo.inference.fitted import Estimator

# The first that has no objection is used, so the special ones stand before the general ones.
ESTIMATORS: list[Estimator] = [
    SparseEstimator(),
    ChainEstimator(),
    DenseEstimator(),
    AnalyticEstimator(),
]


def methods() -> tuple[str, ...]:
    """List the values that `method=` takes, the default first."""
    return tuple(dict.fromkeys(["likelihood", *(one.method for one in ESTIMATORS)]))


def models() -> tuple[str, ...]:
    """List the values that `model=` takes."""
    return tuple(dict.fromkeys(one.model for one in ESTIMATORS))


def estimator_for(plan: Plan, method: Any, rank: Any, model: Any = None) -> Estimator:
    """Choose the estimator, or refuse the options. It needs no counts, and so no shot."""
    check_state_plan(plan)
    checks.one_of("method", method, methods())
    rank = None if rank is None else checks.whole_number("rank", rank, 1)
    if model is None:
        offered = [one for one in ESTIMATORS if one.suits(plan)]
    else:
        offered = [
            one for one in ESTIMATORS if one.model == checks.one_of("model", model, models())
        ]
    objection: str | None = (
        f"The {method} method has no {model} model; leave {option('model')} out."
    )
    for estimator in (one for one in offered if one.method == method):
        if (objection := estimator.objection(plan, rank)) is None:
            return estimator
    raise refusal(str(objection))
