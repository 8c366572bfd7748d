import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_adapters.report import plot_front, plot_progress, write_report
from mrbh_asktell import Optimizer, Problem, Study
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
    smooth, noise = page.locator("body > .grid > div").all_inner_texts()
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


def beam(name="w"):
    problem = Problem(
        {
            name: {"low": 1, "high": 3, "tolerance": 0.03},
            "h": (1, 3),
            "ribs": (0, 1),
            "Mo": {"low": 1, "high": 2, "optional": True},
        },
        {"mass": "min", "sag": "min"},
        constraints=["abs(stress) <= 4"],
        series={"stress": "MPa"},
        formulas={"mass": f"`{name}` * h + ribs"},
    )
    optimizer, x = Optimizer(problem, "swarm", 0), 1 + 2 * np.random.default_rng(0).random((50, 2))
    results = [{"sag": 9 / (w * h**3), "stress": np.array([4, -16, 8]) / (w * h * h)} for w, h in x]
    optimizer.add(np.c_[x, np.zeros((50, 2))], results)
    return optimizer


def move(page, slider, value):
    page.locator(slider).evaluate(
        "(e, v) => { e.value = v; e.dispatchEvent(new Event('input')) }", value
    )
    return int(page.inner_text("#pick-title").rpartition(" ")[2])


def test_the_sliders_move_the_pick_as_the_commands_would(show):
    page = show(optimizer := beam())
    assert move(page, "#weight-0", 1) == optimizer.pick().id
    assert (
        move(page, "#weight-0", 5) == optimizer.pick(weights={"mass": 5}).id != optimizer.pick().id
    )
    assert move(page, "#worst-1", 0.2) == optimizer.pick(weights={"mass": 5}, where="sag <= 0.2").id
    page.click("#reset-sliders")
    before = optimizer.pick(weights={"mass": 5}).id
    move(page, "#weight-0", 5)
    optimizer.update(
        Problem(**optimizer.problem.model_dump() | {"constraints": ["abs(stress) <= 2"]})
    )
    assert move(page, "#limit-0", 2) == optimizer.pick(weights={"mass": 5}).id != before
    assert page.evaluate("element('front').data.find(t => t.meta == 'pick').text[0]").startswith(
        f"<b>design {optimizer.pick(weights={'mass': 5}).id}<"
    )


def test_what_if_and_series_follow_the_pick_and_names_stay_text(show):
    page = show(optimizer := beam(NAME))
    pick = optimizer.pick()
    assert page.locator("#what-if-variable option").first.inner_text() == NAME
    page.select_option("#what-if-variable", "h")
    page.locator("#what-if-value").press("Home")
    lower = pick.params | {"h": float(page.inner_text("#what-if-slider output"))}
    shown = page.locator("#what-if-results tr", has_text="sag").locator("td").nth(1).inner_text()
    assert float(shown) == pytest.approx(9 / (lower[NAME] * lower["h"] ** 3), rel=0.02)
    assert lower["h"] < pick.params["h"]
    assert "abs(stress) <= 4: element 1 governs" in page.inner_text("#curves")
    assert page.evaluate(
        "document.querySelector('.curve').layout.shapes.map(s => s.y0)"
    ) == pytest.approx([-4, 4])
    text = page.inner_text("body")
    assert ("Yield" in text, "lower bound, 0" in text, "simulator" in text) == (True, False, False)
    assert page.locator("body img[src='x']").count() == 0
    page.select_option("#across", label="Mo")
    assert page.evaluate("element('front').layout.xaxis.range[0]") > -0.1
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")


def test_a_third_objective_has_a_colour(show):
    colours = show(sphere(3, 30)).evaluate(
        "element('front').data.find(t => t.meta == 'front').marker"
    )
    assert (colours["colorbar"]["title"]["text"], len(set(colours["color"])) > 1) == ("f2", True)


def test_the_live_view_follows_a_study_and_only_reads(browser):
    sphere(2, 20).save("c.json")
    study, page = Study.restore("c.json", "s.mrbh"), browser.new_page()
    with subprocess.Popen(["mrbh", "watch", "s.mrbh"], stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(address := server.stdout.readline().strip())
            assert address.startswith("http://127.0.0.1:")
            move(page, "#weight-0", 4)
            study.add([0.5, 0.5, 0.5], [-5, -5])
            written = study.path.read_bytes()
            page.locator("#pick-title", has_text="design 20").wait_for()
            assert page.input_value("#weight-0") == "4"
            for request, code in [
                ({"data": b"x"}, 501),
                ({"headers": {"Host": "other.example"}}, 403),
            ]:
                with pytest.raises(urllib.error.HTTPError, match=str(code)):
                    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                        urllib.request.Request(address, **request)
                    )
            assert study.path.read_bytes() == written
        finally:
            server.terminate()
    page.locator("#live", has_text="No longer live").wait_for()
    page.close()
