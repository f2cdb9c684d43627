"""Feature extraction: audio samples in, arrays out."""

# Names the frame network's weights. An index records the name, so new weights need a new one.
FRAME_MODEL = "frames-1"
