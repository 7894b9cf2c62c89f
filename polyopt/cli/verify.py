"""``polyopt verify``."""

from argparse import ArgumentParser, Namespace

from polyopt.cli.common import add_json_argument, answer
from polyopt.errors import InputError, VerificationError
from polyopt.formats import answers


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a file saved by --certificate")
    parser.add_argument(
        "--problem", metavar="FILE", help="check the claim on this problem, not on the stored one"
    )
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    """Check a certificate in exact arithmetic, without any solver."""
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.certificate import Certificate
    from polyopt.modelling.problem import Problem

    certificate = Certificate.load(arguments.certificate)
    problem = certificate.problem if arguments.problem is None else read_problem(arguments.problem)
    if not isinstance(problem, Problem):
        raise InputError(f"{arguments.problem}: a moment problem has no certificate file")
    try:
        certificate.verify(problem)
    except VerificationError as error:
        if arguments.json:
            answer(arguments, {"version": 1, "verified": False, "message": str(error)}, "")
        raise
    data = answers.claim_fields(certificate, problem, arguments.problem)
    answer(arguments, data, answers.claim_text(data, problem))
    return 0
