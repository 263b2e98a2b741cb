"""Risk measures and their intervals. A measure is a quantile or mean of returns: a loss is < 0."""

from riskbook.measures.capital import ses, srisk
from riskbook.measures.long_run import LongRun
from riskbook.measures.residual import ResidualCoVaR

__all__ = [
    "LongRun",
    "ResidualCoVaR",
    "ses",
    "srisk",
]
