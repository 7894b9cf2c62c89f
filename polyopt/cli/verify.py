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
    from polyopt.modelling.certificate import Certificate, load_any
    from polyopt.modelling.problem import Problem

    certificate, source = load_any(arguments.certificate), arguments.problem
    given = None if source is None else read_problem(source)
    try:
        if isinstance(certificate, Certificate):
            problem = certificate.problem if given is None else given
            if not isinstance(problem, Problem):
                raise InputError(f"{source} is a moment problem, but the certificate is for none")
            certificate.verify(problem)
            data = answers.claim_fields(certificate, problem, source)
            text = answers.claim_text(data, problem)
        elif isinstance(given, Problem):
            raise InputError(f"{source} is no moment problem, but the certificate is for one")
        else:
            if given is None:
                certificate.verify()
            else:
                given.verify(certificate)
            data, text = answers.moment_claim(certificate, source)
    except VerificationError as error:
        if arguments.json:
            answer(arguments, {"version": 1, "verified": False, "message": str(error)}, "")
        raise
    answer(arguments, data, text)
    return 0
