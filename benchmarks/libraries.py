"""Libraries that build the problem themselves, and solvers with a licence for small models."""

import contextlib
import io
from collections import Counter
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from benchmarks.harness import Options, Table, timed
from mincone import cvx
from tests.cvx import families
from tests.cvx.families import instances, outcome


def _returns(days: int = 120, assets: int = 6) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    market = 0.008 * rng.standard_t(5, (days, 1))
    own = rng.uniform(0.005, 0.02, assets) * rng.standard_t(5, (days, assets))
    dates = pd.bdate_range("2024-01-01", periods=days)
    return pd.DataFrame(5e-4 + market + own, dates, [f"asset {k}" for k in range(assets)])


def _riskfolio(solver: str) -> np.ndarray:
    import riskfolio

    portfolio = riskfolio.Portfolio(returns=_returns())
    portfolio.assets_stats()
    portfolio.solvers = [solver]
    return portfolio.rp_optimization(rm="RLVaR").to_numpy().ravel()


def _skfolio(solver: str) -> np.ndarray:
    from skfolio import RiskMeasure
    from skfolio.optimization import RiskBudgeting

    return RiskBudgeting(risk_measure=RiskMeasure.CVAR, solver=solver).fit(_returns()).weights_


def _cvxportfolio(solver: str) -> np.ndarray:
    import cvxportfolio as cvxp

    returns = _returns().assign(cash=0.0)
    volumes = pd.DataFrame(2e8, returns.index, returns.columns[:-1])
    market = cvxp.UserProvidedMarketData(
        returns, volumes, cash_key="cash", min_history=pd.Timedelta("60d")
    )
    gain = cvxp.ReturnsForecast() - 5 * cvxp.FullCovariance()
    costs = cvxp.TransactionCost(a=5e-5, b=1.0, exponent=1.6)
    policy = cvxp.SinglePeriodOptimization(gain - costs, [cvxp.LongOnly()], solver=solver)
    held = pd.Series(1e7, returns.columns)
    return ((held + policy.execute(held, market)[0]) / held.sum()).to_numpy()


def _libraries() -> Table:
    rows = []
    for name, build, solver in (
        ("Riskfolio-Lib: risk parity on relativistic value at risk", _riskfolio, "ECOS"),
        ("skfolio: risk budgeting on conditional value at risk", _skfolio, "CPLEX"),
        ("cvxportfolio: one period, with market impact to the power 1.6", _cvxportfolio, "ECOS"),
    ):
        build("CLARABEL")  # Loads the library.
        theirs, native = timed(lambda build=build: build("CLARABEL"))
        with cvx.enabled():
            ours, weights = timed(lambda build=build, solver=solver: build(solver))
        rows.append([name, solver, float(abs(weights - native).max()), ours, theirs])
    return Table(
        "Libraries built on CVXPY",
        "Each library's own model on seeded returns, inside `with cvx.enabled():`, on a solver "
        "that lacks the model's cones. The native answer is the library's own, on Clarabel.",
        ["model", "solver", "largest difference in a weight", "mincone (s)", "native (s)"],
        rows,
    )


def _counts(group: Any, solver: str, quick: bool) -> list[int]:
    counts: Counter = Counter()
    for family in group[:1] if quick else group:
        for problem, answer in instances(family):
            with contextlib.redirect_stdout(io.StringIO()):
                counts[outcome(problem, answer, method="mincone", solver=solver)] += 1
    return [counts.total(), counts["right"], counts["wrong"]]


def _solvers(quick: bool) -> Table:
    groups = {
        "Continuous": families.CONTINUOUS,
        "Integer": families.INTEGER,
        "Logarithms": families.LOGARITHMIC,
    }
    return Table(
        "CPLEX, COPT and Xpress",
        'The families of `tests/cvx/families.py` through `method="mincone"`, to 1e-4, with '
        "the size-limited licences that come in the solvers' wheels. A model that is too large for "
        "its licence counts as not right; Xpress allows 200 rows and columns with cones.",
        ["models", "count", "right", "wrong"],
        [
            [f"{name}, {solver}", *_counts(group, solver, quick)]
            for solver in (cp.CPLEX, cp.COPT, cp.XPRESS)
            for name, group in groups.items()
        ],
    )


def run(options: Options) -> list[Table]:
    return [_libraries(), _solvers(options.quick)]
