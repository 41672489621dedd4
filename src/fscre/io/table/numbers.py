"""Which fields are numbers and which mean missing.

Only text is interpreted. What a workbook, a Parquet file or a DataFrame holds as a number stays that number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord

# The kinds of field.
EMPTY, MISSING, NUMBER, TEXT = range(4)

# Text, or a number that its source has typed as one.
Field: TypeAlias = str | float

MISSING_SPELLINGS = (
    *("na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "nd", "n.d.", "filtered", "\\n"),
    *("-", "--", "---", "–", "—", ".", "?", "#n/a", "#na", "#nv", "#null!", "#num!", "#value!", "#div/0!"),
    *("[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "not available"),
)
LARGEST_EXACT_INTEGER = 2**53  # of a float
FIELDS_PER_BATCH = 500_000  # bounds the memory that passing copies of text take

# These patterns are for Arrow, whose dialect is RE2.
_EXPONENT = r"([eE][+-]?\d+)?"
_FLOAT = rf"^[+-]?((\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity))$"  # as Arrow parses it
_INTEGER = r"^[+-]?\d+$"
_BELOW_A_THOUSAND = r"^(0|[1-9]\d?\d?)$"
_SPACED_THOUSANDS = r"^[+-]?\d{1,3}([ '’\x{00a0}\x{202f}]\d{3})+([.,]\d+)?$"  # 1 234 567,8
_DIGITS_AND_MARKS = rf"^[+−-]?[\d.,' ’\x{{00a0}}\x{{202f}}]*\d{_EXPONENT}$"
_DIGITS_AND_DOTS = rf"^[+−-]?[\d.]*\.\d+{_EXPONENT}$"
_UNSURE_COMMA = r"^[+-]?[1-9]\d{0,2},\d{3}$"  # 1,234
_UNSURE_DOT = r"^-?[1-9]\d?\d?\.\d{3}$"  # 1.234
_GUARDED = r"""^(?:="(.*)"|'(.*))$"""  # ="1.5" or '1.5, which keep a spreadsheet from converting it

# Counts with grouped thousands leave many values bare, being below a thousand. Decimals leave fewer than this share.
_MOST_BARE_AMONG_DECIMALS = 0.1
# Rounded decimals lose their last zeros now and then, so this many values that all have three digits are no chance.
_FEWEST_GROUPED = 30
_FEWEST_BARE_AMONG_COUNTS = 0.02
# Lists such as `1,2` in a column of notes do not outvote a table full of dots, up to this many for each dot.
_MOST_STRAY_COMMAS = 0.1


class Fields(NamedTuple):
    """Many fields, end to end. `texts` is null where a field is a typed number, and `numbers` lists those in turn."""

    texts: pa.Array
    numbers: np.ndarray

    @classmethod
    def of_texts(cls, texts: Sequence[Field]) -> Fields:
        """Gather fields that are known to be text, which is faster."""
        return cls(pc.utf8_trim_whitespace(pa.array(texts, pa.large_string())), np.empty(0))

    @classmethod
    def of_numbers(cls, numbers: np.ndarray) -> Fields:
        return cls(pa.nulls(len(numbers), pa.large_string()), numbers)

    @classmethod
    def of(cls, fields: Sequence[Field]) -> Fields:
        texts = pa.array([field if isinstance(field, str) else None for field in fields], pa.large_string())
        numbers = np.array([field for field in fields if not isinstance(field, str)], float)
        return cls(pc.utf8_trim_whitespace(texts), numbers)

    @classmethod
    def joined(cls, parts: Sequence[Fields]) -> Fields:
        texts = pa.concat_arrays([part.texts for part in parts])
        return cls(texts, np.concatenate([part.numbers for part in parts]))


class NumberFormat(NamedTuple):
    """The decimal mark, and whether the other mark groups thousands."""

    decimal: str
    is_grouped: bool


class Interpreted(NamedTuple):
    """Each field's kind, and its number or NaN."""

    kinds: np.ndarray
    numbers: np.ndarray


def text_of(field: Field) -> str:
    """Spell a field where it serves as a name, so that the typed sample 1001.0 is `1001`."""
    if isinstance(field, str):
        return field
    if math.isnan(field):
        return ""
    is_whole = abs(field) <= LARGEST_EXACT_INTEGER and field == int(field)
    return str(int(field)) if is_whole else str(field)


def interpret(
    fields: Fields, label: str, options: ReadOptions, separator: str | None, record: InputRecord, used: set[str]
) -> Interpreted:
    """Read each field as empty, missing, a number or text. `used` gains those of `options.missing` that occur."""
    texts = fields.texts.drop_null()
    if options.decimal is None:
        number_format = _infer_number_format(texts, label, separator)
    else:
        number_format = _given_number_format(texts, label, options.decimal, record)
    if number_format.decimal == ",":
        record.note(f"{label} has decimal commas.")

    of_texts = interpret_texts(texts, number_format, options.missing, used)
    if not len(fields.numbers):
        return of_texts

    is_typed = np.asarray(fields.texts.is_null())
    kinds = np.full(len(is_typed), NUMBER, np.int8)
    numbers = np.full(len(is_typed), np.nan)
    numbers[is_typed] = fields.numbers
    kinds[np.isnan(numbers)] = EMPTY
    is_code = stand_for_missing(numbers, options.missing, used)
    kinds[is_code] = MISSING
    numbers[is_code] = np.nan

    kinds[~is_typed] = of_texts.kinds
    numbers[~is_typed] = of_texts.numbers
    return Interpreted(kinds, numbers)


def interpret_texts(
    texts: pa.Array, number_format: NumberFormat, missing: Sequence[str], used: set[str]
) -> Interpreted:
    """Interpret text whose way of writing numbers is known."""
    kinds = np.empty(len(texts), np.int8)
    numbers = np.empty(len(texts))
    for start in range(0, len(texts), FIELDS_PER_BATCH):
        batch = texts.slice(start, FIELDS_PER_BATCH)
        place = slice(start, start + len(batch))
        kinds[place], numbers[place] = _interpret_batch(batch, number_format, missing, used)
    return Interpreted(kinds, numbers)


def _interpret_batch(
    fields: pa.Array, number_format: NumberFormat, missing: Iterable[str], used: set[str]
) -> Interpreted:
    kinds = np.full(len(fields), TEXT, np.int8)
    numbers = np.full(len(fields), np.nan)

    # Nearly all fields are numbers that need no respelling, so the slower rules see only the rest.
    is_easy = _matches(fields, _FLOAT if number_format.decimal == "." else _INTEGER)
    kinds[is_easy] = NUMBER
    numbers[is_easy] = _parsed(fields.filter(is_easy))
    rest = fields.filter(~is_easy)
    positions = np.flatnonzero(~is_easy)

    respelled = _respelled(rest, number_format)
    is_number = _matches(respelled, _FLOAT)
    kinds[positions[is_number]] = NUMBER
    numbers[positions[is_number]] = _parsed(respelled.filter(is_number))

    kinds[positions[_spell_missing(rest, missing, used)]] = MISSING
    kinds[positions[np.asarray(pc.binary_length(rest)) == 0]] = EMPTY
    kinds[stand_for_missing(numbers, missing, used)] = MISSING
    numbers[kinds != NUMBER] = np.nan
    return Interpreted(kinds, numbers)


def _spell_missing(fields: pa.Array, missing: Iterable[str], used: set[str]) -> np.ndarray:
    """Mark the fields that are a usual spelling of missing, or one of the user's."""
    lowered = pc.utf8_lower(fields)
    asked = {word.strip().lower(): word for word in missing}
    if asked:
        met = asked.keys() & pc.unique(lowered).to_pylist()
        used.update(f"missing {asked[word]}" for word in met)

    spellings = pa.array([*MISSING_SPELLINGS, *asked], pa.large_string())
    return np.asarray(pc.is_in(lowered, spellings))


def stand_for_missing(numbers: np.ndarray, missing: Iterable[str], used: set[str]) -> np.ndarray:
    """Mark the numbers that the user has declared to mean missing, such as -999."""
    found = np.zeros(numbers.shape, bool)
    for word, code in numbers_among(missing).items():
        is_code = numbers == code
        if is_code.any():
            found |= is_code
            used.add(f"missing {word}")
    return found


def numbers_among(words: Iterable[str]) -> dict[str, float]:
    """Return the value of each word that is a number."""
    return {word: float(word) for word in words if _matches(pa.array([word.strip()]), _FLOAT)[0]}


def _numbers_with_comma(fields: pa.Array) -> pa.Array:
    with_comma = fields.filter(pc.match_substring(fields, ","))
    with_comma = with_comma.filter(_matches(with_comma, _DIGITS_AND_MARKS))
    return pc.replace_substring(with_comma, "−", "-")


def _given_number_format(fields: pa.Array, label: str, decimal: str, record: InputRecord) -> NumberFormat:
    """Follow the user's decimal mark. One option serves all tables, so a comma may be meant for another one."""
    given = NumberFormat(decimal, is_grouped=True)
    if decimal == ".":
        return given
    with_comma = _numbers_with_comma(fields)
    with_dot = fields.filter(_matches(fields, _DIGITS_AND_DOTS))
    if not len(with_dot):
        return given if len(with_comma) else NumberFormat(".", is_grouped=False)
    dot = _mark_uses(with_dot, unsure=_UNSURE_DOT, grouping=_grouped(".", ","))
    if dot.n_grouping or len(with_comma) >= _MOST_STRAY_COMMAS * len(with_dot):
        return given

    if dot.n_decimal:
        example = with_dot.filter(~_matches(with_dot, _UNSURE_DOT))[0].as_py()
        record.note(f"{label} has decimal points, as {example!r} shows, so the decimal comma was not applied to it.")
        return NumberFormat(".", is_grouped=False)
    if _matches(fields, _BELOW_A_THOUSAND).sum() <= _FEWEST_BARE_AMONG_COUNTS * len(with_dot):
        example = with_dot[0].as_py()
        record.warn(
            f"{label} has no decimal commas, so by {option('decimal', ',')} its {example!r} was read as "
            f"{example.replace('.', '')}. If those are decimal points, save all tables with the same mark."
        )
    return given


def _infer_number_format(fields: pa.Array, label: str, separator: str | None) -> NumberFormat:
    """Let the numbers that can be read in only one way vote on the decimal mark. `1,234` alone could be either."""
    with_comma = _numbers_with_comma(fields)
    if not len(with_comma) and separator != ";":
        return NumberFormat(".", is_grouped=False)
    with_dot = fields.filter(_matches(fields, _DIGITS_AND_DOTS))

    comma = _mark_uses(with_comma, unsure=_UNSURE_COMMA, grouping=_grouped(",", "."))
    dot = _mark_uses(with_dot, unsure=_UNSURE_DOT, grouping=_grouped(".", ","))
    votes_for_comma = comma.n_decimal + dot.n_grouping
    votes_for_dot = dot.n_decimal + comma.n_grouping

    are_commas_common = len(with_comma) + dot.n_grouping >= _MOST_STRAY_COMMAS * len(with_dot)
    if votes_for_comma > votes_for_dot and are_commas_common:
        has_both_marks = bool(_matches(with_comma, r"\.").any())
        return NumberFormat(",", is_grouped=dot.n_grouping > 0 or has_both_marks)
    if votes_for_dot:
        return NumberFormat(".", is_grouped=comma.n_grouping > 0)

    # Every mark has three digits after it. Files with semicolons are those of countries with a decimal comma.
    n_bare = int(_matches(fields, _BELOW_A_THOUSAND).sum())
    if len(with_comma) > len(with_dot):
        if separator == ";" and n_bare < _MOST_BARE_AMONG_DECIMALS * len(with_comma):
            return NumberFormat(",", is_grouped=False)
        raise _unsure_mark(label, with_comma[0].as_py())
    if separator == ";" and len(with_dot) and n_bare > _MOST_BARE_AMONG_DECIMALS * len(with_dot):
        raise _unsure_mark(label, with_dot[0].as_py())
    return NumberFormat(".", is_grouped=False)


class _MarkUses(NamedTuple):
    """In how many numbers a mark can only start decimals, and in how many it can only group thousands."""

    n_decimal: int
    n_grouping: int


def _mark_uses(with_mark: pa.Array, *, unsure: str, grouping: str) -> _MarkUses:
    is_sure = ~_matches(with_mark, unsure)
    n_grouping = int((_matches(with_mark, grouping) & is_sure).sum())
    return _MarkUses(n_decimal=int(is_sure.sum()) - n_grouping, n_grouping=n_grouping)


def refuse_grouped_counts(positive_values: pa.Array, label: str) -> None:
    """Ask for the decimal mark where values such as `14.711` and `958` may all be counts."""
    has_three_decimals = _matches(positive_values, _UNSURE_DOT)
    is_bare = _matches(positive_values, r"^\d+$")
    if not (has_three_decimals | is_bare).all():
        return
    if has_three_decimals.sum() >= _FEWEST_GROUPED and is_bare.mean() > _FEWEST_BARE_AMONG_COUNTS:
        example = positive_values[int(has_three_decimals.argmax())]
        raise _unsure_mark(label, example.as_py())


def _unsure_mark(label: str, example: str) -> InputError:
    return InputError(
        f"{label} has numbers such as {example!r}, where the mark could start decimals or group thousands. "
        f"Name the decimal mark with {option('decimal', ',')} or {option('decimal', '.')}."
    )


def _grouped(group_mark: str, decimal_mark: str) -> str:
    """Return the pattern of a number with grouped thousands, such as 1,234,567.8."""
    return rf"^[+-]?[1-9]\d{{0,2}}([{group_mark}]\d{{3}})+([{decimal_mark}]\d+)?$"


def _respelled(fields: pa.Array, number_format: NumberFormat) -> pa.Array:
    """Spell numbers as Arrow parses them. Other text comes out as something that is still no number."""
    decimal_mark = number_format.decimal
    group_mark = "," if decimal_mark == "." else "."

    fields = pc.replace_substring(fields, "−", "-")
    fields = pc.replace_substring_regex(fields, _GUARDED, r"\1\2")
    fields = _replace_where(fields, _SPACED_THOUSANDS, old=r"[^\d.,+-]", new="")
    if number_format.is_grouped:
        fields = _replace_where(fields, _grouped(group_mark, decimal_mark), old=f"[{group_mark}]", new="")
    if decimal_mark == ".":
        return fields

    # A spreadsheet leaves the dots in fields that it took for text. Only those that may group thousands are in doubt.
    fields = _replace_where(fields, _grouped(".", ","), old=r"\.", new="?")
    return pc.replace_substring(fields, ",", ".")


def _replace_where(fields: pa.Array, pattern: str, *, old: str, new: str) -> pa.Array:
    replaced = pc.replace_substring_regex(fields, old, new)
    return pc.if_else(_matches(fields, pattern), replaced, fields)


def _matches(fields: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(fields, pattern), dtype=bool)


def _parsed(fields: pa.Array) -> np.ndarray:
    return np.asarray(pc.cast(fields, pa.float64()))
