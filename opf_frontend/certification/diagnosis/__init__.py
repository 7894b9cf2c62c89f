"""The dual analysis of Lavaei and Low: is order 1 exact, and if not, where does it fail?"""

from opf_frontend.certification.diagnosis.analysis import diagnose
from opf_frontend.certification.diagnosis.records import Diagnosis

__all__ = ["Diagnosis", "diagnose"]
