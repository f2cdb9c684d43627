"""Which matcher this is. `network` stores the number with its evidence."""

# Raise it with any change that would give a stored pair other scores, times or passages.
MATCHER_VERSION = 3
