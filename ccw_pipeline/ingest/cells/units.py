"""Units of measure, as the number of pieces in each."""

import re

import numpy as np

from ccw_pipeline.ingest.formats.sheet import Cells, Floats
from ccw_pipeline.ingest.vocabulary import TABLE_VOCABULARY, words

MEASURE = r"\d+(?:[.,]\d+)?\s*(?:k?g|mg|[mcd]?l|ltr|oz|lbs?|[mc]?m|ft|gal)\b|\bm[23²³]"
"""A size such as "330ml", which is no count."""


def pieces_in(units: Cells) -> Floats:
    """Return the pieces in each row's unit: 12 for "case of 12", and NaN for "case" alone."""
    return np.array([_pieces(text) for text in units.values.to_pylist()], float)[units.codes]


def _pieces(unit: str) -> float:
    without_sizes = re.sub(MEASURE, " ", unit.casefold())
    counts = [float(count) for count in re.findall(r"\d+(?:\.\d+)?", without_sizes)]
    if counts and np.prod(counts) > 0:  # Such as "4 x 6".
        return float(np.prod(counts))
    if re.search(TABLE_VOCABULARY["cells"]["dozen"], words(unit)):
        return 12
    return np.nan if re.search(TABLE_VOCABULARY["cells"]["in_bulk"], words(unit)) else 1
