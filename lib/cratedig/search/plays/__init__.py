"""The last stage of `identify`: which of the tracks that match a stretch is its play, and the log of those."""
