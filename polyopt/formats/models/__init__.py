"""The model files of other solvers: PIP, LP, MPS, QPLIB and AMPL's .nl; see docs/model-files.md."""
