"""The close look: how much evidence one nominated place has."""
