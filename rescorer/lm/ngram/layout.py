"""The columns of an n-gram table's arrays. Stored models depend on these numbers."""

MAX_FACTORS = 8
MAX_PARALLEL = 4
# Columns of `Table.plan`, a row a node.
N_FACTORS, N_LOWER, DIRECTORY, SHIFT, FIRST_ROW, FACTORS = range(6)
LOWER = FACTORS + MAX_FACTORS
# Columns of `Table.spans` and `Table.stats`, a row a context. The second two are also a node's signals.
FIRST_ENTRY, END_ENTRY = range(2)
BACKOFF, LOG_COUNT = range(2)
SIGNALS_PER_NODE = 2
PLAN, STATS = 0, 4  # places in `Table.arrays`
