"""Check a certificate against a case, in exact arithmetic and without any solver."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

import opf_frontend as opf
from opf_frontend.cli import arguments as shared
from opf_frontend.text import printable
from polyopt import VerificationError
from polyopt.runtime import print_reserved


def configure(parser: ArgumentParser) -> None:
    shared.add_case(parser)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a file saved by --certificate")
    shared.add_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def run(arguments: Namespace) -> int:
    network = shared.network(arguments)
    try:
        claim = opf.verify(network, arguments.certificate, **shared.options(arguments))
    except VerificationError as error:
        if arguments.json:
            print_reserved(json.dumps({"version": 1, "verified": False, "message": str(error)}))
        raise
    data = {"version": 1, "verified": True, **asdict(claim)}
    print_reserved(json.dumps(data) if arguments.json else printable(f"Verified. {claim}"))
    return 0
