"""Checks that turn what a caller passes into clean arrays, keeping the dates and names."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskbook.errors import InputError

Array = NDArray[np.float64]
Data = Any  # a pandas Series or DataFrame, a NumPy array or a list
Rng = np.random.Generator | int | None

# The plain types come first, as asking an abstract one is ten times slower.
REAL, WHOLE = (float, int, Real), (int, Integral)
LABELLED = (pd.Series, pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite observations in time order: shape (n,) for one series, (n, k) for several."""

    values: Array
    dates: pd.Index | None
    names: tuple[Hashable, ...]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def index(self) -> pd.Index:
        """The caller's index, or positions for an array."""
        return pd.RangeIndex(len(self)) if self.dates is None else self.dates


def as_sample(
    data: Data,
    *,
    columns: int | None = 1,
    minimum: int = 1,
    varying: bool = False,
    what: str = "returns",
) -> Sample:
    """Check `data` and copy it. `columns=None` takes any number of series, as a matrix."""
    labelled = isinstance(data, LABELLED)
    try:
        raw = data.to_numpy(dtype=np.float64, na_value=np.nan) if labelled else data
        values = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers: {error}") from None
    if values.ndim not in (1, 2):
        raise InputError(f"The {what} must be a series or a table, not shape {values.shape}.")
    width = 1 if values.ndim == 1 else values.shape[1]
    if columns not in (None, width):
        raise InputError(f"The {what} must hold {columns} series, not {width}: select the columns.")
    if len(values) < minimum:
        raise InputError(
            f"Too few observations: the {what} have {len(values)}, and {minimum} are needed."
        )
    names: tuple[Hashable, ...] = tuple(range(width))
    if labelled:
        names = tuple(data.columns) if data.ndim == 2 else (data.name,)
    shape = (len(values),) if columns == 1 else (len(values), width)
    sample = Sample(values.reshape(shape), data.index if labelled else None, names)
    _check_finite(sample, what)
    _check_order(sample, what)
    if varying:
        constant = np.flatnonzero((values == values[0]).all(axis=0))
        if len(constant):
            which = "" if width == 1 else f" of {names[constant[0]]}"
            raise InputError(f"The {what}{which} are constant, so there is no risk to model.")
    return sample


def _check_finite(sample: Sample, what: str) -> None:
    if np.isfinite(sample.values).all():
        return
    rows = np.flatnonzero(~np.isfinite(sample.values).reshape(len(sample), -1).all(axis=1))
    raise InputError(
        f"The {what} have missing (NaN) or infinite values in {len(rows)} of {len(sample)} rows, "
        f"first at {day(sample.index[rows[0]])}. Drop those rows, for example with .dropna()."
    )


def _check_order(sample: Sample, what: str) -> None:
    dates = sample.dates
    if dates is None or not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        return
    if not dates.is_monotonic_increasing:
        raise InputError(f"The {what} are not in date order. Sort them with .sort_index().")
    if not dates.is_unique:
        raise InputError(f"The {what} have two rows for {day(dates[dates.duplicated()][0])}.")


def day(label: Hashable) -> str:
    """An index label as a message shows it."""
    return str(label).removesuffix(" 00:00:00")


def aligned(*, minimum: int = 1, **series: Data) -> list[Sample]:
    """Check single series that must cover the same days. Keywords name them in messages."""
    samples = [as_sample(data, minimum=minimum, what=what) for what, data in series.items()]
    (first_name, first), *others = zip(series, samples, strict=True)
    for name, other in others:
        if first.dates is not None and other.dates is not None:
            if not first.dates.equals(other.dates):
                odd = first.dates.symmetric_difference(other.dates)
                where = f", first at {day(odd[0])}" if len(odd) else ""
                raise InputError(
                    f"The {first_name} and the {name} are on different dates{where}. "
                    "Keep the dates that they share."
                )
        elif len(first) != len(other):
            raise InputError(
                f"The {first_name} have {len(first)} observations and the {name} {len(other)}."
            )
    return samples


def check_between(name: str, value: float, low: float = 0.0, high: float = 1.0) -> None:
    """Require low < value < high. The defaults suit a probability level."""
    if isinstance(value, bool) or not isinstance(value, REAL) or not low < float(value) < high:
        raise InputError(f"{name} must be a number in ({low:g}, {high:g}), not {value!r}.")


def check_count(name: str, value: int, minimum: int = 1) -> None:
    """Require a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, WHOLE) or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Require one of `choices`."""
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def ordered(params: Mapping[str, float], names: tuple[str, ...]) -> list[float]:
    """The values of `params`, which must hold a finite number for each of `names` and no more."""
    if not hasattr(params, "keys") or set(params.keys()) != set(names):
        raise InputError(f"params must hold exactly {', '.join(dict.fromkeys(names))}.")
    values = [params[name] for name in names]
    for name, value in zip(names, values, strict=True):
        check_between(name, value, -math.inf, math.inf)
    return [float(value) for value in values]
