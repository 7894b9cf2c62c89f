"""Each way of closing a gap works alone, and its certificate verifies from a file."""

import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from fractions import Fraction

import pytest
import sympy as sp
from support.boxes import CASES, concave_on_a_box, wb2

import opf_frontend as opf
import polyopt
from polyopt.certificate import Branch, SectorCut
from polyopt.search.moments.attempt import attempt
from polyopt.search.moments.ladder import Ladder
from polyopt.search.moments.range_choice import from_duals, tighten
from polyopt.search.options import Options
from polyopt.search.region import Region
from polyopt.search.state import Search
from polyopt.search.steps import branch
from polyopt.search.steps.least_order import LeastOrder
from polyopt.search.steps.tighten import Tighten
from polyopt.search.verdict import conclude


def after_order_one(problem, gap=1e-4, executor=None):
    options = Options(None, gap, 300, 8e9, "auto", "auto", True, None, None, executor)
    search = Search(problem, options)
    search.region, ladder = Region.start(problem), Ladder(search)
    LeastOrder(search, ladder).take(search.allowance)
    assert search.order == 1 and not search.is_closed
    return search, ladder


def alone(kind, search, ladder):
    step = kind(search, ladder)
    while not search.is_over and step.fits(search.allowance):
        step.take(search.allowance)
    return search


def verified(search, tmp_path):
    result = conclude(search, interrupted=False)
    polyopt.Certificate.of(result.certificate).save(tmp_path / "proof.json")
    loaded = polyopt.Certificate.load(tmp_path / "proof.json")
    assert loaded.verify(search.problem)
    assert loaded.bound >= result.bound
    return result


def branched(problem, tmp_path, executor=None):
    return verified(alone(branch.Branch, *after_order_one(problem, executor=executor)), tmp_path)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_branching_alone_finds_the_best_corner(seed, tmp_path):
    problem, optimum = concave_on_a_box(seed)
    result = branched(problem, tmp_path)
    assert result.status == "optimal"
    assert isinstance(result.certificate.root.conclusion, Branch)
    assert result.bound <= optimum == pytest.approx(result.value)


def test_branching_on_angles_and_moduli_closes_wb2(tmp_path):
    result = branched(wb2(), tmp_path)
    assert result.status == "optimal"
    assert 905.63 < result.bound <= 905.7283


def test_branching_on_complex_variables_without_phase_invariance(tmp_path):
    z, w = sp.symbols("z w", complex=True)
    cost = sp.re(z * w + z**2 * (1 + sp.I)) + sp.im(w)
    limits = [sp.Abs(z) <= 1, sp.Abs(w) <= 1, sp.re(z * sp.conjugate(w)) >= 0.2]
    limits += [sp.re(w**2) >= 0.1, sp.re(z) >= -0.2, sp.im(z) <= 0.4]
    problem = polyopt.Problem(cost, limits)
    result = branched(problem, tmp_path)
    assert result.status == "optimal"
    assert result.value == pytest.approx(problem.relax(3).solve().value, abs=1e-5)


def test_tightening_alone_closes_wb2(tmp_path):
    result = verified(alone(Tighten, *after_order_one(wb2())), tmp_path)
    assert result.status == "optimal"
    assert 905.63 < result.bound <= 905.7283
    lemmas = [lemma for batch in result.certificate.root.steps for lemma in batch]
    assert any(isinstance(lemma, SectorCut) for lemma in lemmas)


def assert_keeps_the_best_point(search, region):
    lemmas = [lemma for batch in region.steps for lemma in batch]
    assert lemmas
    point = search.incumbent.best.point.tolist()
    assert min(complex(lemma.polynomial.evaluate(point)).real for lemma in lemmas) > -1e-8


def test_local_tightening_keeps_the_optimum():
    search, ladder = after_order_one(opf.formulate(opf.load("case60_c__api")).problem)
    # Told that a whole solve is slow, it turns to local relaxations.
    slow = ladder.rungs[0]._replace(seconds=100.0)
    region = tighten(search, search.region, slow, ladder.scores, 1.0, search.allowance)
    assert_keeps_the_best_point(search, region)


def test_large_multipliers_narrow_ranges_without_a_solve():
    search, ladder = after_order_one(opf.formulate(opf.load("case39_epri")).problem, gap=1e-6)
    before = search.region = Region.start(search.problem, Fraction(search.incumbent.cost + 0.1))
    search.claim = None
    region = from_duals(
        before, attempt(search, before.relax(ladder.rungs[0].recipe), "", search.allowance)
    )
    assert_keeps_the_best_point(search, region)
    assert region.problem.variables != before.problem.variables
    for lemma in region.steps[0]:
        lemma.check(before.problem)


@pytest.mark.parametrize(
    ("case", "optimum"),  # local optima, as PGLib-OPF's own baseline finds them
    [("case5_pjm", 17551.890922), ("case24_ieee_rts__sad", 76917.969375)],
)
def test_selective_orders_close_a_network(case, optimum):
    result = opf.certify(opf.load(case))
    assert (result.status, result.order) == ("optimal", 2)
    assert optimum * (1 - 1e-4) <= result.lower_bound <= optimum
    assert result.certificate.verify()


def test_a_concave_cost_closes():
    network = opf.load(CASES / "lmbm3.m")
    cost = opf.PolynomialCost(linear=20, quadratic=-0.04)
    result = opf.certify(network.with_generator(2, cost=cost, pmax_pu=2.0))
    assert result.status == "optimal"
    assert result.certificate.verify()


class Pickling(Executor):
    """Sends each job and answer through pickle, as another process would."""

    jobs = 0

    def submit(self, function, *arguments):
        self.jobs += 1
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


def test_an_executor_gives_the_serial_bound(tmp_path):
    problem, _ = concave_on_a_box(0)
    executor = Pickling()
    assert branched(problem, tmp_path, executor).bound == branched(problem, tmp_path).bound
    assert executor.jobs > 2


def test_a_broken_executor_is_left_behind(tmp_path):
    broken = ThreadPoolExecutor(1)
    broken.shutdown()
    assert branched(concave_on_a_box(0)[0], tmp_path, broken).status == "optimal"


def test_ctrl_c_returns_the_best_proven_result():
    def interrupt(progress):
        if progress.step.startswith("order 2"):
            raise KeyboardInterrupt

    result = polyopt.solve(wb2(), progress=interrupt)
    assert (result.status, result.proven) == ("gap", True)
    assert result.bound == pytest.approx(888.08, abs=0.01)
    assert "interrupted" in result.message
    assert result.certificate.verify()


def test_a_memory_limit_leaves_tightening_and_branching():
    problem, optimum = concave_on_a_box(7)
    result = polyopt.solve(problem, memory_limit=1e4)
    assert (result.status, result.order) == ("optimal", 1)
    assert result.bound <= optimum == pytest.approx(result.value)


def test_no_time_gives_a_true_answer():
    problem, optimum = concave_on_a_box(2)
    result = polyopt.solve(problem, time_limit=0)
    assert result.status == "gap"
    assert result.bound <= optimum
    assert result.certificate.verify()


def test_both_bounds_move_one_way():
    seen = []
    result = polyopt.solve(concave_on_a_box(0)[0], progress=seen.append)
    bounds = [p.bound for p in seen if p.bound is not None]
    values = [p.value for p in seen if p.value is not None]
    assert len(set(bounds)) > 1 and bounds == sorted(bounds)
    assert values == pytest.approx(sorted(values, reverse=True))
    assert result.history[-1].bound == result.bound
