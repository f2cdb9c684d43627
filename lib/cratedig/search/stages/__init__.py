"""The stages of ../pipeline.py. Each is a plain function of rows, and knows nothing of how they reach it."""
