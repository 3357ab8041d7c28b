"""Random runs of every tool, under this checkout and under an earlier commit."""
