"""Trains the network that makes frames. docs/model.md says how to run it, and on what."""
