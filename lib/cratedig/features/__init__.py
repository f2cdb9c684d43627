"""Samples in, arrays out."""

# The weights that make frames. An index records the name, so other weights take another one.
FRAME_MODEL = "frames-1"
