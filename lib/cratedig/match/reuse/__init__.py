"""Finding one recording's audio in another: the stages behind identify, samples, network and explain.

`nominate` picks the recordings of a shard that deserve a close look. `verify` compares a query with one recording,
whatever nominated it, and `describe` lays out what it finds as passages. `evidence` measures each passage, and `decide`
turns that into a score and a verdict. search/pipeline.py runs the stages.
"""
