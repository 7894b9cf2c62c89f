"""Restates a certificate as a theorem of the Coq proof assistant; see docs/coq.md."""
