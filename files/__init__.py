"""Reading tables and weights files, checking destinations, and writing all or nothing."""
