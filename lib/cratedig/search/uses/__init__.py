"""Who else used a record: the pipeline with the roles exchanged, so that the index holds the songs."""
