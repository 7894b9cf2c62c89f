"""The import paths of earlier releases. No code of ours imports through them."""

MODULES = {
    "opf_frontend.angles": "opf_frontend.network.angles",
    "opf_frontend.checking": "opf_frontend.certification.checking",
    "opf_frontend.diagnosis": "opf_frontend.certification.diagnosis",
    "opf_frontend.dispatch": "opf_frontend.network.dispatch",
    "opf_frontend.limits": "opf_frontend.network.limits",
    "opf_frontend.verification": "opf_frontend.certification.verification",
}
