"""What a column becomes, given its contents and the part that it plays."""

import re

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask
from odtr_core.data.encoding import MOST_LEVELS
from odtr_core.data.inputs import as_ranks
from odtr_core.data.reading.column import Column, label_key
from odtr_core.data.reading.numbers import TICKED, is_number, number
from odtr_core.data.reading.options import option
from odtr_core.data.reading.words import CODE, DATE, DURATION, ISO_DATE, QUANTITY
from odtr_core.errors import ODTRError, counted, quoted, warn

_IF_CODES = f" If the values are codes, list the column in {option('categorical')}."
_AS_STORED = f" To use the numbers that the file stores, list it in {option('numeric')}."
_AS_SECONDS = f" To use them as seconds, list the column in {option('numeric')}."
_HALVES = {5, 25, 75}  # 1,5 and 2,25 are doses, not choices.
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_FEW = 10  # More distinct numbers than this are measurements rather than codes.


def unspecified(column: Column) -> pd.Series:
    """A column whose part is unknown, so that it may be an id, a date or the arm."""
    if _mostly(column, DATE):
        dates = iso_dates(column)
        return column.labels() if dates is None else dates
    if is_code(column) or is_id(column):
        return column.text().mask(column.missing[column.codes])
    says_missing = column.missing & ~column.declared_missing
    if _is_text_of_numbers(column):
        return _declared_text(column, most=np.inf)
    if not says_missing.any() or is_numeric(column):
        return _inferred(column)
    if len(set(map(label_key, column.present))) == 1:
        return column.labels(column.declared_missing)
    warn(
        f'In the text column "{column.name}", "{column.words[says_missing.argmax()]}" was read as '
        f"missing. If it is a label, list the column in {option('text')}."
    )
    return _inferred(column)


def covariate(column: Column) -> pd.Series:
    _refuse_dates(column)
    if _is_text_of_numbers(column):
        return _declared_text(column, most=2 * _FEW)
    if is_code(column):
        warn(
            f'Column "{column.name}" has leading zeros or over 15 digits, so it was read as codes. '
            f"List it in {option('numeric')} if it is a quantity, or in {option('categorical')} "
            "if not.",
            private=f'One such value is "{next(filter(CODE.fullmatch, column.present))}".',
        )
        return column.labels()
    return _inferred(column)


def outcome(column: Column) -> pd.Series:
    _refuse_dates(column)
    if column.is_labelled and column.is_stored_number and len(column.value_labels) > 2:
        warn(
            f'The outcome "{column.name}" has more than two labels, so its codes were used as '
            "numbers.",
            private=f"They are {_label_list(column)}.",
        )
        return quantity(column)
    if column.is_category and len(column.present) > 2:
        if not column.stray.any():
            return column.numbers()
        if column.is_ordered:
            grades = column.stored.mask(column.missing[column.codes]).rename(column.name)
            return as_ranks(grades.reset_index(drop=True), warn)
    return _inferred(column, alternative="")


def outcome_with_event(column: Column) -> pd.Series:
    """An outcome of which some values are named as the event, so that none is a quantity."""
    _refuse_dates(column)
    return categorical(column) if column.value_labels else _inferred(column, alternative="")


def arm(column: Column) -> pd.Series:
    """Here NA may be the name of an arm, which its size beside the other arms tells."""
    if column.value_labels:
        return categorical(column)
    rows = column.counts[~column.missing].sum()
    if not column.is_category and column.counts[column.stray].sum() <= rows / 20:
        return column.labels() if is_code(column) else _inferred(column, alternative="")
    says_missing = column.missing & ~column.declared_missing
    doubtful = int(column.counts[says_missing].sum())
    labels = column.labels()
    if not doubtful:
        return labels
    sizes = labels.value_counts()
    word = column.words[says_missing.argmax()]
    found = f'"{word}" stands in {counted(doubtful, "row")} of the treatment "{column.name}"'
    as_missing = f"If it means missing, add it to {option('missing_values')}."
    as_arm = f"If it names an arm, list the column in {option('text')}."
    if len(sizes) < 2 or doubtful >= 0.7 * sizes.min():
        warn(f"{found}, and was read as an arm. {as_missing}")
        return column.labels(column.declared_missing)
    if doubtful <= 0.25 * sizes.min():
        warn(f"{found}, and was read as missing. {as_arm}")
        return labels
    raise ODTRError(f"{found}. {as_missing} {as_arm}")


def cluster(column: Column) -> pd.Series:
    if column.is_stored_number or all(word.isdecimal() for word in column.present):
        return column.labels() if is_code(column) or column.stray.any() else column.numbers()
    return column.labels()


def quantity(column: Column) -> pd.Series:
    """Numbers. Labels that are themselves numbers, as R's factors leave, stand for their codes."""
    named = {word: number(label) for word, label in column.value_labels.items()}
    if column.is_labelled and np.isfinite(list(named.values())).all():
        return column.by_row([named.get(word, np.nan) for word in column.words]).astype(float)
    return column.numbers()


def time(column: Column) -> pd.Series:
    """A follow-up time."""
    _refuse_durations(column)
    if _mostly(column, DATE):
        raise ODTRError(
            f'The time "{column.name}" holds dates: {column.where(_matches(column, DATE))}. Give '
            "a column that counts from the start of treatment, in days or another unit."
        )
    return quantity(column)


def categorical(column: Column) -> pd.Series:
    """Labels. Plain numbers stay numbers, so that 1 and 1.0 are one level and 2 precedes 10."""
    if column.value_labels or column.is_category or column.is_boolean or is_code(column):
        return column.labels()
    if any(np.isnan(number(word)) or "," in word for word in column.present):
        return column.labels()
    values = pd.Series([number(word) for word in column.words]).mask(column.missing)
    levels = values.iloc[column.codes].reset_index(drop=True).astype("category")
    whole = all(level.is_integer() and abs(level) < 2**53 for level in levels.cat.categories)
    return levels.cat.rename_categories(int) if whole else levels


def iso_dates(column: Column) -> pd.Series | None:
    """The column as dates, if that is what all its values are."""
    if not all(map(ISO_DATE.fullmatch, column.present)):
        return None
    text = column.text().mask(column.missing[column.codes])
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
    return dates if dates.count() == text.count() else None


def _is_text_of_numbers(column: Column) -> bool:
    """Whether the file declares as text what would otherwise be read as a quantity."""
    if not column.is_stored_text or column.is_boolean or not column.present:
        return False
    return sum(map(is_number, column.present[:200])) >= len(column.present[:200]) / 2


def _declared_text(column: Column, most: float) -> pd.Series:
    """Labels, with a warning if they look like measurements: fractions, or more than `most`."""
    if len(column.present) > most or any(_FRACTION.fullmatch(word) for word in column.present):
        warn(
            f'"{column.source.name}" declares "{column.name}" as text, so its numbers were read '
            f"as labels. List it in {option('numeric')} if it is a quantity, or in "
            f"{option('categorical')} if not."
        )
    labels = column.labels()
    values = np.array([number(level) for level in labels.cat.categories])
    return labels.cat.reorder_categories(labels.cat.categories[np.argsort(values, kind="stable")])


def _inferred(column: Column, alternative: str = _IF_CODES) -> pd.Series:
    if column.is_labelled or column.is_category:
        return categorical(column)
    _refuse_ticked_choices(column, alternative)
    if not is_numeric(column):
        if len(column.present) > _FEW and _mostly(column, QUANTITY):
            raise ODTRError(
                f'Column "{column.name}" has numbers with a unit or a sign attached: '
                f"{column.where(_matches(column, QUANTITY))}. Remove those.{alternative}"
            )
        return column.labels()
    numbers = column.numbers(alternative)
    if column.value_labels:
        warn(
            f'Only some values of "{column.name}" have labels, so it was read as numbers. Add any '
            f"that mean missing to {option('missing_values')}.{alternative}",
            private=f"The labels are {_label_list(column)}.",
        )
    if column.is_boolean:
        return numbers.astype("boolean" if numbers.hasnans else bool)
    return numbers


def is_numeric(column: Column) -> bool:
    """Whether numbers fill most rows, or are too varied to be labels."""
    numbers, stray = ~np.isnan(column.values), column.stray
    return bool(
        column.counts[numbers].sum() >= column.counts[stray].sum()
        or numbers.sum() > max(_FEW, stray.sum() / 10)
    )


def is_code(column: Column) -> bool:
    if column.is_stored_number and all(len(word) < 16 for word in column.present):
        return False
    return all(map(str.isdecimal, column.present)) and any(map(CODE.fullmatch, column.present))


def is_id(column: Column) -> bool:
    """Words that mostly stand once. Ids that differ only in case must not be merged as labels."""
    is_varied = len(column.counts) > max(MOST_LEVELS, len(column.codes) / 2)
    if not is_varied or column.is_category or column.value_labels:
        return False
    has_numbers = any(map(is_number, column.present[:200]))
    return not (has_numbers or _mostly(column, QUANTITY) or _mostly(column, DATE))


def _matches(column: Column, pattern: re.Pattern[str]) -> Mask:
    return np.array([bool(pattern.fullmatch(word)) for word in column.words]) & ~column.missing


def _mostly(column: Column, pattern: re.Pattern[str]) -> bool:
    first = column.present[:200]
    return sum(bool(pattern.fullmatch(word)) for word in first) > len(first) / 2


def _refuse_durations(column: Column) -> None:
    if _mostly(column, DURATION):
        is_stored = column.source.position(column.name) in column.source.dates
        raise ODTRError(
            f'Column "{column.name}" holds durations or times of day: '
            f"{column.where(_matches(column, DURATION))}. Turn them into a number of days or of "
            f"another unit.{_AS_SECONDS if is_stored else ''}"
        )


def _refuse_ticked_choices(column: Column, alternative: str) -> None:
    """A survey writes "1,2" for two ticked choices, in rising order, and most choices recur."""
    if column.source.notation.given or not all(map(TICKED.fullmatch, column.present)):
        return
    answers = [list(map(int, word.split(","))) for word in column.present]
    later = {choice for answer in answers for choice in answer[1:]}
    is_rising = all(answer == sorted(set(answer)) for answer in answers)
    recurring = later & {answer[0] for answer in answers}
    if is_rising and later - _HALVES and 2 * len(recurring) >= len(later):
        lists = np.array(["," in word for word in column.words]) & ~column.missing
        raise ODTRError(
            f'Column "{column.name}" could hold ticked choices or decimal commas: '
            f'{column.where(lists)}. If they are numbers, set {option("decimal")} to ",".'
            f"{alternative}"
        )


def _refuse_dates(column: Column) -> None:
    _refuse_durations(column)
    if _mostly(column, DATE):
        is_stored = column.source.position(column.name) in column.source.dates
        raise ODTRError(
            f'Column "{column.name}" holds dates or times: {column.where(_matches(column, DATE))}. '
            "Turn them into a number, such as an age or days since the study began, or leave the "
            f"column out.{_AS_STORED if is_stored else _IF_CODES}"
        )


def _label_list(column: Column) -> str:
    return quoted(f"{word} = {label}" for word, label in column.value_labels.items())
