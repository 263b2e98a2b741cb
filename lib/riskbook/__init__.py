"""Tail risk and systemic risk: models, measures and backtests."""

from riskbook import backtests, data, distributions, measures
from riskbook._version import __version__
from riskbook.backtests.table import backtest
from riskbook.errors import DataWarning, FitError, FitWarning, InputError, RiskbookError
from riskbook.models.aparch import Aparch, AparchX
from riskbook.models.ar_garch import ArGarch
from riskbook.models.arma import ArmaGarch
from riskbook.models.base import Fit
from riskbook.models.bivariate import ConstantCovariance, JointForecast
from riskbook.models.caviar import Caviar
from riskbook.models.dcc import Dcc
from riskbook.models.garch import Garch
from riskbook.models.garch_tail import GarchCaviar, GarchFz
from riskbook.models.gas import GasOneFactor, GasTwoFactor, Hybrid
from riskbook.models.refitting import refits, rolling_forecast
from riskbook.models.spillover import SpilloverGarch
from riskbook.models.window import RollingWindow

__all__ = [
    "Aparch",
    "AparchX",
    "ArGarch",
    "ArmaGarch",
    "Caviar",
    "ConstantCovariance",
    "DataWarning",
    "Dcc",
    "Fit",
    "FitError",
    "FitWarning",
    "Garch",
    "GarchCaviar",
    "GarchFz",
    "GasOneFactor",
    "GasTwoFactor",
    "Hybrid",
    "InputError",
    "JointForecast",
    "RiskbookError",
    "RollingWindow",
    "SpilloverGarch",
    "__version__",
    "backtest",
    "backtests",
    "data",
    "distributions",
    "measures",
    "refits",
    "rolling_forecast",
]
