"""The check of a linear branch and cut, in integers. See docs/certificate-format.md."""
