import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_adapters.report import plot_front, plot_progress, write_report
from mrbh_asktell import Optimizer, Problem
from tests.support import MIXED, mixed, mrbh, program, rows_of, spend

NAME = "<img src=x>"
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--enable-unsafe-swiftshader",
]


def sphere(m, n, **more):
    """n results on or near a front of m objectives."""
    optimizer = Optimizer(
        Problem(dict.fromkeys("xyz", (0, 1)), {f"f{j}": "min" for j in range(m)}, **more),
        "swarm",
        0,
    )
    x = np.random.default_rng(0).random((n, 3))
    if n:
        optimizer.add(x, np.cos(np.outer(x[:, 0], np.linspace(1, -1, m)) + 1) + (x[:, 1:2] > 0.5))
    return optimizer


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def show(browser):
    page, complaints = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on(
        "request",
        lambda r: (
            r.url.endswith("/r.html")
            or r.url.startswith(("data:", "blob:"))
            or complaints.append(r.url)
        ),
    )

    def open_report(optimizer):
        write_report(optimizer, "r.html", title=NAME)
        page.goto(Path("r.html").absolute().as_uri())
        return page

    yield open_report
    page.close()
    assert complaints == []


def counts(page):
    drawn = page.evaluate(
        "document.getElementById('front').data.find(t => t.meta == 'front').x.length"
    )
    return page.locator("#table tbody tr").count(), drawn


def test_brushing_an_axis_shrinks_the_table_the_front_and_the_csv(show):
    optimizer = sphere(2, 120)
    page, size = show(optimizer), len(optimizer.front())
    assert counts(page) == (size, size)
    (axis := page.locator("#parallel .axis-brush .background").first).scroll_into_view_if_needed()
    box = axis.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.1 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.4 * box["height"], steps=5)
    page.mouse.up()
    page.wait_for_function(f"document.querySelectorAll('#table tbody tr').length < {size}")
    rows, drawn = counts(page)
    assert 0 < rows == drawn < size / 2
    page.locator("#table th", has_text="f1").click()
    with page.expect_download() as download:
        page.click("#save")
    saved = rows_of(Path(download.value.path()).read_text())
    assert [float(row["f1"]) for row in saved] == sorted(
        optimizer.trials()[int(row["id"])].values["f1"] for row in saved
    )
    assert (len(saved), min(float(row["x"]) for row in saved) > 0.5) == (rows, True)
    page.click("#reset")
    assert counts(page) == (size, size)


def test_names_and_reasons_stay_text(show):
    variables = {NAME: (0, 1), "q": {"choices": ["</script><img src=y>", "=1+1"]}}
    optimizer = Optimizer(Problem(variables, {"<b>a</b>": "min", "$b": "min"}), "swarm", 0)
    spend(optimizer, lambda p: [p[NAME], 1 - p[NAME]], 20).fail(optimizer.ask(1), "<img src=z>")
    page = show(optimizer)
    page.locator("#front .scatterlayer .point").last.hover(force=True)
    assert f"{NAME}: 0." in page.locator("#front .hovertext").text_content()
    assert page.locator("#table th").nth(3).inner_text() == NAME
    assert page.locator("#parallel .axis-title").first.text_content() == NAME
    assert page.locator("#front .xtitle").text_content().startswith("<b>a</b>")
    assert "<img src=z>" in page.inner_text("body")
    assert page.locator("body img[src='x'], body img[src='y'], body img[src='z']").count() == 0
    with page.expect_download() as download:
        page.click("#save")
    assert "'=1+1" in {row["q"] for row in rows_of(Path(download.value.path()).read_text())}


@pytest.mark.parametrize(
    ("m", "n", "constraints", "text"),
    [
        (2, 0, [], "no results yet"),
        (2, 12, ["f0 <= -5"], "in the way: f0 <= -5"),
        (1, 12, [], "best compromise"),
        (10, 12, [], "best compromise"),
    ],
)
def test_report_and_plots_cope(show, m, n, constraints, text):
    optimizer = sphere(m, n, constraints=constraints)
    assert text in show(optimizer).inner_text("body")
    for plot in (plot_front, plot_progress):
        plot(optimizer).savefig("figure.png", dpi=30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("m", [2, 6])
def test_the_largest_double_as_a_penalty_on_the_front_breaks_nothing(show, m):
    optimizer, huge = sphere(m, 12), sys.float_info.max
    optimizer.add([[0, 0, 0], [1, 1, 1]], [[huge, *[-5] * (m - 1)], [-huge, *[huge] * (m - 1)]])
    assert {12, 13} <= set(show(optimizer).evaluate("data.ids"))
    assert optimizer.pick(knee=True).id in optimizer.front().ids
    for plot in (plot_front, plot_progress):
        plot(optimizer).savefig("figure.png", dpi=30)


def test_the_report_of_100_000_trials_is_small_keeps_the_extremes_and_says_so(show):
    optimizer = sphere(2, 100_000)
    page = show(optimizer)
    assert Path("r.html").stat().st_size < 15e6
    assert set(optimizer.front(size=2).ids) <= set(page.evaluate("data.ids"))
    assert f"of the front's {len(optimizer.front()):,} designs" in page.inner_text("body")


def test_drivers_pressure_and_recipe(show):
    problem = Problem(
        dict.fromkeys("xyz", (0, 1)), {"smooth": "min", "noise": "min"}, constraints="x >= 0.25"
    )
    optimizer, x = Optimizer(problem, "swarm", 5, 9), np.random.default_rng(0).random((50, 3))
    optimizer.add([*x, [0.25, 0, 0]], [*np.c_[x[:, 1], np.sin(1e6 * x[:, 2])], [0, -1]])
    page = show(optimizer)
    smooth, noise = page.locator(".grid > div").all_inner_texts()
    assert ("y\t100 %" in smooth, "poorly" in smooth, "poorly" in noise) == (True, False, True)
    assert "x >= 0.25\t100 %" in page.inner_text("body")
    recipe = parse_problem_file(page.inner_text("pre").encode(), "recipe")
    assert recipe.plan() == (problem, optimizer.strategy, 5, 9)


def test_plots_name_units_and_directions_and_are_written_in_each_format():
    problem = Problem(
        **MIXED.model_dump()
        | {"objectives": {"hardness": "max", "cost": {"direction": "min", "unit": "$/t$"}}}
    )
    optimizer = spend(Optimizer(problem, "swarm", 0), mixed, 30)
    panel = plot_front(optimizer).axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (
        "hardness (higher is better)",
        r"cost [\$/t\$] (lower is better)",
    )
    assert panel.collections[-2].get_offsets().tolist() == optimizer.front().y[:, :2].tolist()
    optimizer.save("c.json")
    mrbh("load", "s.mrbh", "c.json")
    for name, kind, start in [
        ("a.png", "front", b"\x89PNG"),
        ("a.svg", "parallel", b"<?xml"),
        ("a.pdf", "progress", b"%PDF"),
    ]:
        mrbh("plot", "s.mrbh", "--kind", kind, "-o", name)
        assert Path(name).read_bytes().startswith(start)
