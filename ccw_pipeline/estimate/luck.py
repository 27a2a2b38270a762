"""Random numbers that belong to a SKU and a date, so that no other row can change them."""

import numpy as np
import pandas as pd

from ccw_pipeline.method.arrays import Floats, Ints

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""Odd, and spreads consecutive numbers over all 64 bits."""


def luck(skus: pd.Index, sku: Ints, *numbers: Ints | int) -> Floats:
    """Return a uniform draw in (0, 1) for each ``sku``, a place in ``skus``, and its ``numbers``.

    >>> luck(pd.Index(["a", "b"]), np.array([1]), 7) == luck(pd.Index(["b"]), np.array([0]), 7)
    array([ True])
    """
    hashes = pd.util.hash_array(skus.to_numpy(object))[sku]
    for number in numbers:
        salt = np.atleast_1d(number).astype(np.uint64) * STRIDE
        hashes = pd.util.hash_array(hashes + salt)
    # A float holds the highest 52 bits exactly, with the half that keeps it from 0.
    return ((hashes >> np.uint64(12)) + 0.5) / 2.0**52
