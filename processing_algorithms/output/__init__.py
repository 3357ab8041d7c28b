"""What becomes of an outcome: files, tables, the summary and the report."""
