"""What the did tool finds where the truth is known, and beside its peers."""
