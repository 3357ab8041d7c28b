"""Point estimates: least squares, instruments, generalised moments, maximum likelihood."""
