"""Names that join tables, such as a supplier's or a group's, however they are spaced."""

import re

import pandas as pd

ZERO_WIDTH = re.compile("[\u200b\u2060\ufeff]")


def single_spaced(name: str) -> str:
    r"""Return a name with one ordinary space for each run of white space, and none at its ends.

    >>> single_spaced("Acme\xa0 Trading\tLtd\u200b")
    'Acme Trading Ltd'
    """
    return " ".join(ZERO_WIDTH.sub("", name).split())


def single_spaced_names(names: pd.Series) -> pd.Series:
    """Return each name single-spaced. One that is missing or all white space is missing."""
    spaced = {name: single_spaced(name) or None for name in names.dropna().unique()}
    return names.map(spaced).astype("str")


def name_keys(names: pd.Series) -> pd.Series:
    """Return keys that are equal for names that differ only in letter case and white space."""
    return single_spaced_names(names).str.lower()


def in_one_spelling(names: pd.Series) -> pd.Series:
    """Return each name in the commonest of the spellings that share its key; of equals, the first.

    >>> in_one_spelling(pd.Series(["ACME", "Acme", "Bolt", "Acme"])).tolist()
    ['Acme', 'Acme', 'Bolt', 'Acme']
    """
    spellings = names.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    usual = pd.Series(spellings, name_keys(spellings.to_series()).to_numpy())
    return name_keys(names).map(usual[~usual.index.duplicated()]).astype("str")
