"""What a solve may use, and how it is shared: time, memory, cores and compiled kernels."""
