"""Which passages are matches."""
