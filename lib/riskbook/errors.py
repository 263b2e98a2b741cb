"""The errors and the warnings that riskbook raises on purpose."""


class RiskbookError(Exception):
    """A problem whose message is meant for the user: it names the cause and the remedy."""


class InputError(RiskbookError, ValueError):
    """The data or a setting cannot be used as given."""


class FitError(RiskbookError, RuntimeError):
    """No estimate, or no standard error, could be computed."""


class FitWarning(UserWarning):
    """A fit did not converge or ended on a bound. Its `notes` say which."""


class DataWarning(UserWarning):
    """A file was read, but holds something that may spoil a risk model."""
