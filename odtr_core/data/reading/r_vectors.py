"""R's lazy vectors, expanded as R does it. Importing this module needs rdata.

rdata's own expansion spells the whole number 100000 as "1e+05" and a gap as "nan", keeps 17 digits
where R keeps 15, and cuts a falling sequence short.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType

from odtr_core.data.reading import limits

_NA = 1954  # The low bits that tell R's NA from any other NaN.


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(type=kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _sequence(kind: RObjectType, state: RObject) -> tuple[RObjectInfo, Any]:
    count, start, step = state.value
    if count > limits.MOST_ROWS:  # No table within the limits has it, and it could fill the memory.
        return _info(kind), range(int(count))
    values = start + step * np.arange(count)
    return _info(kind), values.astype(np.int32) if kind is RObjectType.INT else values


def _as_character(state: RObject) -> tuple[RObjectInfo, Any]:
    numbers, scipen = state.value[0].value, int(state.value[1].value[0])
    if numbers.dtype.kind == "f":
        gaps = np.isnan(numbers) & (numbers.view(np.uint64) & 0xFFFFFFFF == _NA)
        pairs = zip(numbers.tolist(), gaps, strict=True)
        words = [None if gap else _spelled(number, scipen) for number, gap in pairs]
    else:
        words = [None if number is None else str(number) for number in numbers.tolist()]
    info = replace(_info(RObjectType.CHAR), gp=CharFlags.ASCII)
    strings = [RObject(info, None if word is None else word.encode(), None) for word in words]
    return _info(RObjectType.STR), strings


def _spelled(number: float, scipen: int) -> str:
    if not np.isfinite(number):
        return str(number).replace("inf", "Inf").replace("nan", "NaN")
    rounded = float(f"{number:.15g}") + 0.0  # R has no negative zero.
    fixed = np.format_float_positional(rounded if abs(number) < 1e15 else number, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return scientific if len(fixed) > len(scientific) + scipen else fixed


CONSTRUCTORS = {
    **DEFAULT_ALTREP_MAP,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    b"compact_intseq": partial(_sequence, RObjectType.INT),
    b"compact_realseq": partial(_sequence, RObjectType.REAL),
    b"deferred_string": _as_character,
}
