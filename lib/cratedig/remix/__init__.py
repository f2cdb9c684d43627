"""Making new audio from a track."""
