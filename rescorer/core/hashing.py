"""These are the constants of the multiplicative hashes. Stored tables depend on them, so they never change."""

import numpy as np

# Odd 64-bit numbers with evenly spread bits: 2^64 over the golden ratio, and two of xxHash's primes.
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
SECOND_MULTIPLIER = np.uint64(0xC2B2AE3D27D4EB4F)
THIRD_MULTIPLIER = np.uint64(0x165667B19E3779F9)
