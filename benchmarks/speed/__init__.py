"""Speed and memory, beside the peers on the same data."""
