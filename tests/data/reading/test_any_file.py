import contextlib
import csv
import io

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from odtr_core import ODTRError

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)

STARTS = [b"", b"", b"\xef\xbb\xbf", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"$FL2"]
WORDS = ["", " ", "a", "B", "NA", ".", "1", "007", "1.5", "1,5", "1.234", "1e999", "-", '"', "é"]
WORDS += ["TRUE", "2021-02-30", "2021-01-01", "Total", "\0", "\r", "²", "٣", "9" * 400, "x=1", "*"]
cells = st.sampled_from(WORDS) | st.text(max_size=3)
grids = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), max_size=7)
)
options = st.fixed_dictionaries(
    {},
    optional={
        "categorical": st.just(["*"]),
        "numeric": st.just(["a"]),
        "missing_values": st.lists(cells, max_size=2),
        "decimal": st.sampled_from(".,"),
        "header_line": st.integers(0, 3),
        "encoding": st.sampled_from(["utf-8", "latin-1", "utf-16", "hex", "idna", ""]),
    },
)


def assert_table_or_odtr_error(read, content, **options):
    with contextlib.suppress(ODTRError):
        assert not read(content, **options).empty


@seeded
@given(start=st.sampled_from(STARTS), rest=st.binary(max_size=80))
def test_any_bytes_give_a_table_or_an_odtr_error(read, start, rest):
    assert_table_or_odtr_error(read, start + rest)


@seeded
@given(grid=grids, separator=st.sampled_from(",;\t "), header=st.booleans(), options=options)
def test_any_grid_gives_a_table_or_an_odtr_error(read, grid, separator, header, options):
    rows = [list("abcd"[: len(grid[0])]), *grid] if header and grid else grid
    assert_table_or_odtr_error(read, "\n".join(map(separator.join, rows)), **options)


@seeded
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=8),
    notation=st.sampled_from([",.", ";,", "\t.", "\t,", ",,"]),
)
def test_numbers_come_back_exactly_in_any_notation(read, values, notation):
    separator, decimal = notation
    text = io.StringIO()
    rows = [[repr(value).replace(".", decimal), f"0{decimal}5"] for value in values]
    csv.writer(text, delimiter=separator).writerows([["x", "half"], *rows])
    assert pd.Series(read(text.getvalue())["x"], dtype=float).tolist() == values
