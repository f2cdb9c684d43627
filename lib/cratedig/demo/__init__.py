"""Synthesised music, and the invented catalog that `cratedig demo` and the tests use."""
