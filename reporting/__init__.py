"""Results as words, tables, plots and maps."""
