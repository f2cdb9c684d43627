"""Once a passage is known: every play of it in the query, and how much of the track those hold."""
