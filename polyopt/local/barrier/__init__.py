"""A primal-dual barrier method for large sparse models, on the factorization of `polyopt.sdp`."""
