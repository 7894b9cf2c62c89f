"""From a network to an answer with its proof, and from a proof back to a claim about a network."""

from opf_frontend.certification.incumbent import Incumbent, assess, incumbent_of, stored_dispatches
from opf_frontend.certification.solving import certify
from opf_frontend.certification.verdict import conclude

__all__ = ["Incumbent", "assess", "certify", "conclude", "incumbent_of", "stored_dispatches"]
