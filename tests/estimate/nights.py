"""Nights that fit the demand model only once for each table of sales.

Tests of the baselines use ``tests.tables``, since those also depend on the promises.
"""

import pandas as pd

from tests import tables

_LAST_NIGHT = {}


def night_of(sales, date=None, **more):
    """The same as ``tests.tables.night_of``, with the model of an earlier test if that serves."""
    attributes = pd.DataFrame(more.get("catalogue", {})).filter(regex="^attribute_")
    if len(attributes.columns):
        return tables.night_of(sales, date, **more)
    rows = pd.util.hash_pandas_object(sales, index=False).to_numpy().tobytes()
    settings = (more.get("data"), more.get("calendar"), more.get("model", {}).get("confidence"))
    key = (rows, tuple(sales.columns), repr(settings))
    _LAST_NIGHT[key] = tables.night_of(sales, date, earlier=_LAST_NIGHT.get(key), **more)
    return _LAST_NIGHT[key]


def policies_of(sales, **settings):
    return night_of(sales, **settings)["policies"].set_index("sku")
