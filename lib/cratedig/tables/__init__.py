"""Tables in and out: CSV, JSON, Parquet and the terminal."""
