"""Pages, plots and graph formats."""
