"""Context and attributes: numbers, yes and no, or words that name categories."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.ingest.cells.names import single_spaced
from ccw_pipeline.ingest.cells.numbers import CLEAR_MAJORITY, MIN_VOTES, NO, YES, read_shares
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Floats, matches


def read_levels(cells: Cells, numbers: Floats) -> Floats:
    """Return numbers as they are, ``10%`` as 0.1, yes and no as 1 and 0, and other words as NaN."""
    return np.select(
        [cells.matching(YES), cells.matching(NO), cells.matching("%$")],
        [1, 0, read_shares(cells)],
        numbers,
    )


def read_words(cells: Cells) -> pa.DictionaryArray:
    """Return each row's text, single-spaced in lower case; null if empty, though not for "none"."""
    texts = cells.values.to_pylist()
    folded = pa.array([single_spaced(text).casefold() for text in texts], pa.string())
    empty = matches(cells.values, MISSING) & ~matches(cells.values, NO)
    return pc.dictionary_encode(pc.if_else(empty, None, folded)).take(cells.codes)


def holds_words(levels: pd.Series, words: pd.Series) -> bool:
    """Return whether a column names categories. A rare word among numbers is a typing error."""
    word_count = int((levels.isna() & words.notna()).sum())
    if word_count >= MIN_VOTES and levels.nunique() <= 1:  # Such as 0 on days without an event.
        return True
    return word_count > 0 and word_count >= (1 - CLEAR_MAJORITY) * levels.notna().sum()


def numbers_or_words(cells: Cells, numbers: Floats, as_words: bool | None = None) -> pd.Series:
    """Return a column as text or as numbers: as ``as_words`` says, or else by what it holds."""
    levels = pd.Series(read_levels(cells, numbers))
    words = read_words(cells).dictionary_decode().to_pandas()
    if as_words is None:
        as_words = holds_words(levels, words)
    return words if as_words else levels
