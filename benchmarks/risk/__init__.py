"""Risk maps on simulated data whose truth is known, and beside their peers."""
