import re
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from pypower.api import case118
from support.browser import find_browser, start_browser
from support.networks import CASES, example
from support.resistive import seven_bus

import opf_frontend as opf
from opf_frontend.cli import main
from opf_frontend.report.layout import bus_positions
from polyopt import InputError

MARKUP = '</title></script><img src=x onerror="document.title=1">&amp; $\\frac$'


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("selenium")
    if (paths := find_browser()) is None:
        pytest.skip("chromium and chromedriver are not both on PATH")
    with start_browser(*paths) as started:
        yield started


@pytest.fixture(scope="module")
def lmbm3():
    network = example("lmbm3").with_bus(1, name=MARKUP).with_note(MARKUP)
    return opf.certify(replace(network, name=MARKUP), order=1)


def show(browser, result, folder, **options):
    opf.save_report(result, folder / "report.html", **options)
    browser.get((folder / "report.html").as_uri())
    return lambda selector: browser.find_element("css selector", selector)


def test_the_page_in_a_browser(browser, lmbm3, tmp_path):
    from selenium.webdriver import ActionChains

    find = show(browser, lmbm3, tmp_path)
    assert find("#status").text == "gap"
    assert "5,812.64" in find("header").text and "5,789.91" in find("header").text
    # Names and notes stay text.
    assert browser.title == f"{MARKUP}: gap" and MARKUP in find("header ul").text
    assert browser.execute_script("return [document.images.length, document.scripts.length]") == [
        0,
        1,
    ]

    def colours(part, style):
        return [e.value_of_css_property(style) for e in browser.find_elements("css selector", part)]

    by_voltage = colours(".bus rect", "fill")
    assert len(set(by_voltage)) == 3 and not find(".scale.price").is_displayed()
    find("label[for=price]").click()
    assert colours(".bus rect", "fill") != by_voltage and find(".scale.price").is_displayed()
    find("label[for=loading]").click()
    assert colours("#branch-2 path", "stroke")[-1] == "rgb(181, 18, 27)"  # fully loaded
    assert len(browser.find_elements("css selector", ".halo")) == 1
    ActionChains(browser).move_to_element(find("#bus-1 rect")).perform()
    assert MARKUP in find("#tip").text and f"{lmbm3.buses[0].vm:.4f} p.u." in find("#tip").text
    assert "max |S|" in find("main").text and "Worst branches" in find("main").text
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_a_binding_branch_shows_its_price_in_the_picture(browser, lmbm3, tmp_path):
    find = show(browser, lmbm3, tmp_path, diagnosis=False)
    find("label[for=price]").click()
    price = max(limit.price for limit in lmbm3.binding if limit.part == "branch")
    assert find("#network .tag").is_displayed()
    assert find("#network .tag").text == f"{price:,.4g} $/h per MVA"


def test_the_cause_of_infeasibility_is_marked_in_the_picture(browser, tmp_path):
    network = example("lmbm3").with_branch(1, s_max_pu=0.1).with_branch(2, s_max_pu=0.1)
    result = opf.certify(network)
    find = show(browser, result, tmp_path)
    assert find("#status").text == "infeasible" and find("#cause").text == result.cause.text
    rows = [limit.number for limit in result.cause.limits if limit.part == "branch"]
    assert rows and all(find(f"#branch-{row} .halo").is_displayed() for row in rows)


def test_finding_a_bus_among_118(browser, tmp_path):
    find = show(browser, opf.certify(opf.load(case118()), order=1), tmp_path, diagnosis=False)
    counts = "return ['.bus', '.branch'].map(s => document.querySelectorAll(s).length)"
    assert browser.execute_script(counts) == [118, 186]
    find("#find").send_keys("69\n")
    frame, bus = find("#network").rect, find(".chosen").rect
    assert find(".chosen").get_attribute("id") == "bus-69"
    assert bus["x"] + bus["width"] / 2 == pytest.approx(frame["x"] + frame["width"] / 2, abs=3)
    find("#fit").click()
    assert find("#network").get_dom_attribute("viewBox") == "0 0 1000 600"
    assert browser.get_log("browser") == []


def test_the_command_writes_a_page_that_refers_to_nothing_outside(tmp_path):
    path = tmp_path / "wb5.html"
    assert main(["certify", str(CASES / "wb5.m"), "--order", "1", "--report", str(path)]) == 0
    page = path.read_text("utf-8")
    assert "946.58" in page and "default-src 'none'" in page
    assert not re.search(r"""src=|url\(|@import|href="[^#]""", page)


def test_pages_without_a_dispatch(tmp_path):
    network = example("lmbm3").with_scaled_loads(50)
    for result in (opf.certify(network, order=1), opf.Result(status="unknown", network=network)):
        opf.save_report(result, tmp_path / "r.html")
        page = (tmp_path / "r.html").read_text("utf-8")
        assert f'id="status">{result.status}<' in page and page.count('id="bus-') == 3
        assert "Best dispatch" not in page


def test_a_report_never_replaces_the_case(tmp_path):
    case = tmp_path / "case.m"
    case.write_bytes(content := (CASES / "wb2.m").read_bytes())
    assert main(["certify", str(case), "--report", str(case)]) == 2
    assert case.read_bytes() == content


def test_layout_unfolds_a_grid_and_keeps_islands_apart():
    pairs = [(k, k + 1) for k in range(600) if k % 30 < 29] + [(k, k + 30) for k in range(570)]
    branches = [opf.Branch(a, b, x_pu=0.1) for a, b in [*pairs, (600, 601)]]
    at = bus_positions(opf.Network([opf.Bus(k) for k in range(604)], [], branches))
    rows, columns = np.divmod(np.arange(600), 30)
    true = columns + 1j * rows
    drawn, planted = (abs(points[:, None] - points).ravel() for points in (at[:600], true))
    assert np.corrcoef(drawn, planted)[0, 1] > 0.98
    assert (abs(at[:, None] - at) + np.eye(604)).min() > 0.1


def test_figures_hold_the_results(lmbm3):
    bounds = opf.plot_bounds(lmbm3)
    ends = [line.get_ydata()[-1] for line in bounds.axes[0].lines]
    assert ends == [lmbm3.upper_bound, lmbm3.lower_bound]
    result = opf.solve_resistive(seven_bus(), method="sync")
    convergence = opf.plot_convergence(result)
    assert convergence.axes[1].lines[0].get_ydata()[-1] == pytest.approx(result.loss)
    drawing = opf.plot_network(lmbm3, layer="price")
    prices = [bus.price_p for bus in lmbm3.buses]
    assert drawing.axes[1].get_ylim() == pytest.approx((min(prices), max(prices)))
    for figure in (bounds, drawing):  # A name is not read as mathematics.
        figure.savefig(BytesIO(), format="png", dpi=30)
    with pytest.raises(InputError, match="layer"):
        opf.plot_network(lmbm3, layer="heat")
