"""The review command: pairs to hear and rule on in a browser, and verdicts as a table."""
