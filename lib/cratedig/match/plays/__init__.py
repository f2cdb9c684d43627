"""When each track plays in a broadcast or a mix, and from where to where."""
