"""Name the columns of an n-gram table's arrays. Stored models depend on these numbers."""

MAX_FACTORS = 8
MAX_PARALLEL = 4
# The columns of `Table.plan`, which has a row per node.
N_FACTORS, N_LOWER, DIRECTORY, SHIFT, FIRST_ROW, FACTORS = range(6)
LOWER = FACTORS + MAX_FACTORS
# The columns of `Table.spans` and `Table.stats`, which have a row per context. The second two are also a
# node's signals.
FIRST_ENTRY, END_ENTRY = range(2)
BACKOFF, LOG_COUNT = range(2)
SIGNALS_PER_NODE = 2
PLAN, STATS = 0, 4  # Positions in `Table.arrays`.
