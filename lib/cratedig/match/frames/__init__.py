"""The second kind of evidence: whole coarse spectrograms, compared along lines through time."""
