"""The steps that tools share. Each takes plain settings, and gives a frozen result."""
