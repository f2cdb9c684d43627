"""Screening deliveries: copies and samples in one run, with one decision for each delivery and track."""
