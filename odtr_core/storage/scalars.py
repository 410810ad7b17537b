"""Single values that JSON has no type for. Most occur as the labels of arms and of levels."""

import datetime
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd


class Scalar(NamedTuple):
    """How to take a value of `kind` apart into simpler ones, and put it together from them."""

    kind: type
    apart: Callable[[Any], list[Any]]
    together: Callable[..., Any]


def _iso(value: Any) -> list[str]:
    return [value.isoformat()]


SCALARS = {
    "float": Scalar(float, lambda value: [repr(value)], float),
    "bytes": Scalar(bytes, lambda value: [value.hex()], bytes.fromhex),
    "decimal": Scalar(Decimal, lambda value: [str(value)], Decimal),
    "date": Scalar(datetime.date, _iso, datetime.date.fromisoformat),
    "datetime": Scalar(datetime.datetime, _iso, datetime.datetime.fromisoformat),
    "timestamp": Scalar(pd.Timestamp, _iso, pd.Timestamp),
    "duration": Scalar(pd.Timedelta, _iso, pd.Timedelta),
    "period": Scalar(pd.Period, lambda value: [str(value), value.freqstr], pd.Period),
    "interval": Scalar(pd.Interval, lambda span: [span.left, span.right, span.closed], pd.Interval),
}
TAG_OF = {scalar.kind: tag for tag, scalar in SCALARS.items()}
