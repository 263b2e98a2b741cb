"""Risk measures and their intervals. A measure is a quantile or mean of returns: a loss is < 0."""

__all__: list[str] = []
