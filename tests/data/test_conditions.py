from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError
from odtr_core.data.conditions import parse_conditions, rows_meeting

FRAME = pd.DataFrame(
    {
        "age": [50, 65, 80, np.nan],
        "count": pd.array([1, None, 3, 1], dtype="Int64"),
        "dose": np.array([0.1, 0.2, 0.1, 0.3], dtype="float32"),
        "price": [Decimal("1.50"), Decimal("2"), None, Decimal("10")],
        "group": ["<65", "65-80", ">80", None],
        "spend": ["low", "high, rising", "high", "rising"],
        "site": ["01", "1", "10", "9"],
        "letter": ["a", "A", "b", "b"],
        "well": [True, False, True, False],
        "pain": pd.Categorical(["mild", "severe", None, "none"], ["none", "mild", "severe"], True),
        "seen": pd.to_datetime(["2021-01-05", "2021-03-31", None, "2022-01-01"]),
    }
)


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (None, [0, 1, 2, 3]),
        ("age=65", [1]),
        (" AGE == 65.0, 80 ", [1, 2]),
        ("age>=65", [1, 2]),
        ("age>65", [2]),
        ("age<65", [0]),
        ("age<=65", [0, 1]),
        ("age!=65", [0, 2, 3]),
        ("age=", [3]),
        ("age!=", [0, 1, 2]),
        ("age!=65,", [0, 2]),
        ("count<3", [0, 3]),
        ("dose=0.1", [0, 2]),
        ("dose<=0.1", [0, 2]),
        ("price=1.5", [0]),
        ("price>=2", [1, 3]),
        ("group=<65,>80", [0, 2]),
        ("spend=high, rising", [1]),
        ('spend=LOW,"high, rising"', [0, 1]),
        ("site=01", [0]),
        ("site>5", [2, 3]),
        ("letter=a", [0]),
        ("letter=B", [2, 3]),
        ("well=1", [0, 2]),
        ("well=false", [1, 3]),
        ("pain>=mild", [0, 1]),
        ("pain<mild", [3]),
        ("seen=2021-03-31", [1]),
        ("seen<2021-04-01", [0, 1]),
        (["age>=65", "well=true"], [2]),
        ({"age": [50, 80], "well": True}, [0, 2]),
        ({"count": np.int64(1)}, [0, 3]),
        ({"group": None}, [3]),
        ("letter=__import__('os')", []),
    ],
)
def test_conditions_select_rows_and_print_as_text_that_selects_the_same(conditions, rows):
    assert np.flatnonzero(rows_meeting(FRAME, conditions)).tolist() == rows
    parsed = parse_conditions(conditions)
    assert parse_conditions(list(map(str, parsed))) == parsed


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ("age", "not a condition"),
        ("=3", "not a condition"),
        ("!=3", "not a condition"),
        (3, "not a condition"),
        ("age>", "needs one value"),
        ("age>1,2", "needs one value"),
        ({"age": []}, "needs a value"),
        ("agee=3", 'Did you mean "age"'),
        ("age>old", '"old" is not one'),
        ("seen>03/04/2021", "2021-03-31"),
        ("letter>a", 'has the values "A", "a" and "b"'),
    ],
)
def test_a_faulty_condition_is_explained(conditions, message):
    with pytest.raises(ODTRError, match=message):
        rows_meeting(FRAME, conditions)
