"""The certificate's format and its verifier: all that a reader has to trust."""

from polyopt.certificate.proof import Proof
from polyopt.certificate.sector import SectorCut, sector_cuts
from polyopt.certificate.tree import Branch, Node, under_cutoff

__all__ = ["Branch", "Node", "Proof", "SectorCut", "sector_cuts", "under_cutoff"]
