"""``polyopt export``."""

from argparse import ArgumentParser, Namespace

from polyopt.cli.common import check_destination
from polyopt.errors import InputError
from polyopt.files import write_output
from polyopt.formats.answers import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a file saved by --certificate")
    parser.add_argument("target", metavar="OUT.v", help="the Coq file to write")
    parser.add_argument(
        "--problem", metavar="FILE", help="state the theorem about this problem, not the stored one"
    )


def run(arguments: Namespace) -> int:
    """Write a certificate as a theorem that the Coq proof assistant checks."""
    from polyopt.formats.coq.theorem import check_name, write_coq
    from polyopt.formats.reading import read_problem
    from polyopt.modelling.certificate import Certificate
    from polyopt.modelling.problem import Problem

    target, source = arguments.target, arguments.problem
    check_name(target)
    certificate = Certificate.load(arguments.certificate)
    problem = certificate.problem if source is None else read_problem(source)
    if not isinstance(problem, Problem):
        raise InputError(f"{source}: this is a moment problem; leave out --problem")
    for given in filter(None, (arguments.certificate, source)):
        check_destination(target, given, "the theorem")
    write_coq(certificate, target, problem)
    write_output(printable(f"Wrote the theorem. Check it with: coqc {target}"))
    return 0
