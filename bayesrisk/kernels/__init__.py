"""numba code: arrays in, arrays out. Callers check shapes; kernels do not."""
