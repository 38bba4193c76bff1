"""Linear algebra, MMSE receivers and L-BFGS, which the other kernels share."""
