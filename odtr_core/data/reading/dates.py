"""Dates and times that Stata, SPSS, SAS and R store as numbers, with a format that says so.

pyreadstat's own conversion leaves many formats as numbers, which would pass for measurements:
Stata's %tm and %tdDD/NN/CCYY, SPSS's MOYR and SAS's MONYY among them.
"""

import re

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Vector

_DAY = 86_400
_EARLIEST, _LATEST = np.array(["0001-01-01", "9999-12-31T23:59:59"], "M8[s]").astype(float)


@attrs.frozen
class DateScale:
    """What a stored number counts: steps of so many seconds or months since `origin`.

    Without an origin it is a time of day or a duration. Stata's years all have 52 weeks.
    """

    origin: str | None
    seconds: float = 1
    months: int = 0
    stata_weeks: bool = False

    def spell(self, values: Vector) -> pd.Series:
        """As ISO text. A gap, or a number that stands for no date, gives None."""
        seconds = self._seconds(np.where(np.abs(values) < 1e15, values, np.nan))
        valid = (seconds >= _EARLIEST) & (seconds <= _LATEST)
        words = np.full(len(values), None, dtype=object)
        if self.origin is None:
            words[valid] = [_clock(each) for each in seconds[valid]]
        else:
            moments = np.round(seconds[valid] * 1000).astype("M8[ms]")
            unit = "D" if not np.any(seconds[valid] % _DAY) else "s"
            exact = moments if np.any(seconds[valid] % 1) else moments.astype(f"M8[{unit}]")
            words[valid] = [word.replace("T", " ") for word in np.datetime_as_string(exact)]
        return pd.Series(words, dtype=object)

    def _seconds(self, values: Vector) -> Vector:
        """Since 1970."""
        origin = np.datetime64(self.origin or "1970-01-01")
        if not self.months:
            return values * self.seconds + origin.astype("M8[s]").astype(float)
        steps, weeks = np.divmod(values, 52) if self.stata_weeks else (values, 0)
        months = np.clip(np.nan_to_num(np.floor(steps)) * self.months, -1e6, 1e6).astype(int)
        starts = (origin.astype("M8[M]") + months).astype("M8[s]").astype(float)
        return np.where(np.isnan(values), np.nan, starts + weeks * 7 * _DAY)


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * bool(seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"


CLOCK = DateScale(None)
R_CLASSES = {
    "Date": DateScale("1970-01-01", _DAY),
    "POSIXct": DateScale("1970-01-01"),
    "hms": CLOCK,
    "ITime": CLOCK,
}
_WIDTH = r"\d*\.?\d*"
_SAS_DAYS = (
    r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|MONNAME|MONTH|DOWNAME"
    r"|JULDAY|JULIAN|QTRR?|(WEEK|WORD)DAT[EX]|WEEKDAY|WEEK[UVW]|YEAR|(E|B|IS)8601DA|NLDATE[A-Z]*"
    r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|HDATE|HEBDATE"
)
_SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[TNZX]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SAS_CLOCK = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(T[MZX]|LZ)|NLTIM(E|AP)"
_FORMATS = {
    "Stata": {
        r"%-?t?d.*": DateScale("1960-01-01", _DAY),
        r"%-?tc.*": DateScale("1960-01-01", 0.001),
        r"%-?tw.*": DateScale("1960-01-01", months=12, stata_weeks=True),
        r"%-?tm.*": DateScale("1960-01-01", months=1),
        r"%-?tq.*": DateScale("1960-01-01", months=3),
        r"%-?th.*": DateScale("1960-01-01", months=6),
        r"%-?ty.*": DateScale("0000-01-01", months=12),
    },
    "SPSS": {
        rf"([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS){_WIDTH}": DateScale("1582-10-14"),
        rf"[DM]?TIME{_WIDTH}": CLOCK,
    },
    "SAS": {
        rf"({_SAS_DAYS}){_WIDTH}": DateScale("1960-01-01", _DAY),
        rf"({_SAS_SECONDS}){_WIDTH}": DateScale("1960-01-01"),
        rf"({_SAS_CLOCK}){_WIDTH}": CLOCK,
    },
}


def scale_of(program: str, display_format: str | None) -> DateScale | None:
    """What a format of Stata, SPSS or SAS says that the numbers count, if they are dates."""
    for pattern, scale in _FORMATS[program].items():
        if re.fullmatch(pattern, display_format or "", re.IGNORECASE):
            return scale
    return None
