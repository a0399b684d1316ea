"""Search arrays in compiled code. numba's own versions of these functions take seconds to compile."""

import numpy as np

from rescorer.core.compiled import subroutine


@subroutine
def count_below(ordered: np.ndarray, value: float) -> int:
    """Count the entries of a sorted array that are less than the value, as `np.searchsorted` does."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def highest(values: np.ndarray, first: int, last: int) -> int:
    """Return the place of the highest of values[first:last], or of the first among equals."""
    best = first
    for place in range(first + 1, last):
        if values[place] > values[best]:
            best = place
    return best


@subroutine
def count_reached(bounds: np.ndarray, value: float) -> int:
    """Count the bounds that the value reaches, which is its bin."""
    count = 0
    for bound in bounds:
        count += value >= bound
    return count
