import re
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
from mrbh_asktell import Failure, Optimizer, Problem, Study
from mrbh_asktell.adapting import analyse
from tests.adapters.report_studies import ALPHA, beam, fly, sphere, wing
from tests.support import mrbh, program, rows_of, spend

NAME = "<img src=x>"
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--enable-unsafe-swiftshader",
]


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser):
    """The test fails if the page logs an error, or asks the network for anything."""
    page, complaints = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on(
        "request",
        lambda r: (
            r.url.endswith("/r.html")
            or r.url.startswith(("data:", "blob:", "http://127.0.0.1:"))
            or complaints.append(r.url)
        ),
    )
    yield page
    page.close()
    # The browser itself notes the one request that finds the live view stopped.
    assert [each for each in complaints if "net::ERR_CONNECTION" not in str(each)] == []


@pytest.fixture
def show(page):
    def open_report(optimizer, **more):
        if optimizer is not None:
            write_report(optimizer, "r.html", title=NAME, **more)
        page.goto(Path("r.html").absolute().as_uri())
        return page

    return open_report


def parallel_axes(page):
    page.locator("#parallel").scroll_into_view_if_needed()
    (axes := page.locator("#parallel .axis-brush .background")).first.wait_for()
    return axes


def counts(page):
    drawn = page.evaluate(
        "document.getElementById('front').data.find(t => t.meta == 'front').x.length"
    )
    return page.locator("#table tbody tr").count(), drawn


def test_brushing_an_axis_shrinks_the_table_the_front_and_the_csv(show):
    optimizer = sphere(2, 120)
    page, size = show(optimizer), len(optimizer.front())
    assert counts(page) == (size, size)
    box = parallel_axes(page).first.bounding_box()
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
    parallel_axes(page)
    assert page.locator("#parallel .axis-title").first.text_content() == NAME
    assert page.locator("#front .xtitle").text_content().startswith("<b>a</b>")
    page.click("#failures .link")
    page.click("#design-pin")
    assert page.inner_text("#design-verdict") == "failed: <img src=z>"
    assert NAME in page.inner_text("#comparison")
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
    assert text in (page := show(optimizer)).inner_text("body")
    if m == 10:
        assert parallel_axes(page).count() == 13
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


def pick_shown(page):
    return int(page.inner_text("#pick-title").rpartition(" ")[2])


def move(page, slider, value):
    page.locator(slider).evaluate(
        "(e, v) => { e.value = v; e.dispatchEvent(new Event('input')) }", value
    )
    return pick_shown(page)


def type_in(page, control, text):
    page.fill(f"{control}-typed", text)
    page.press(f"{control}-typed", "Enter")
    return pick_shown(page)


def drawn(page, role):
    return set(page.evaluate(f"element('front').data.find(t => t.meta == '{role}').customdata"))


def click(page, point, opens):
    """Plotly's points lie under a layer that takes the mouse."""
    point.evaluate("e => e.scrollIntoView({block: 'center'})")
    point.click(force=True)
    page.locator("#design-title", has_text=re.compile(rf"Design {opens}\b")).wait_for()


def test_weights_and_limits_choose_as_the_commands_do(show):
    page = show(optimizer := beam())
    assert pick_shown(page) == optimizer.pick().id
    heavy = {"weights": {"mass": 5}}
    assert move(page, "#weight-0", 5) == optimizer.pick(**heavy).id != optimizer.pick().id
    assert move(page, "#worst-1", 0.2) == optimizer.pick(**heavy, where="sag <= 0.2").id
    where = ["sag <= 0.3125"]
    assert type_in(page, "#worst-1", "3.125e-1") == optimizer.pick(**heavy, where=where).id
    page.select_option("#add-limit", label="h at most")
    where.append("h <= 2.6")
    chosen = type_in(page, "#added-0", "2.6")
    assert chosen == optimizer.pick(**heavy, where=where).id
    assert drawn(page, "front") == set(optimizer.front(where=where).ids)
    assert drawn(page, "front") - set(optimizer.front().ids)
    assert type_in(page, "#added-0", "2,9") == chosen
    assert "Not used" in page.inner_text("#limits")

    page.click("#reset-sliders")
    assert drawn(page, "front") == set(optimizer.front().ids)
    for level in ("2", "9"):
        constraints = [f"abs(stress) <= {level}"]
        optimizer.update(Problem(**optimizer.problem.model_dump() | {"constraints": constraints}))
        assert type_in(page, "#limit-0", level) == optimizer.pick().id
        assert drawn(page, "front") == set(optimizer.front().ids)


def test_limits_on_a_noisy_front_go_by_the_estimates(show):
    problem = Problem({"x": (0, 1)}, {"a": "min", "b": "max"}, ["c"], noisy=True)
    optimizer, rng = Optimizer(problem, "swarm", 0), np.random.default_rng(0)
    optimizer.add(x := rng.random((30, 1)), x ** [2, 1, 1] + rng.normal(0, 0.1, (30, 3)))
    page = show(optimizer)
    page.select_option("#add-limit", label="c at least")
    assert type_in(page, "#added-0", "0.6") == optimizer.pick(where="c >= 0.6").id
    assert drawn(page, "front") == set(optimizer.front(where="c >= 0.6").ids)


def test_under_tolerances_there_is_one_pick(show):
    page = show(optimizer := beam(tolerance=0.15, limit=1.45))
    assert pick_shown(page) == optimizer.pick(robust=True).id != optimizer.pick().id
    assert page.inner_text("body").count("best compromise") == 1
    assert drawn(page, "pick") == {pick_shown(page)}
    where = "sag <= 0.25"
    assert type_in(page, "#worst-1", "0.25") == optimizer.pick(robust=True, where=where).id
    assert drawn(page, "as made") == set(optimizer.front(robust=True, where=where).ids)
    page.uncheck("#as-made")
    assert pick_shown(page) == optimizer.pick(where=where).id


def test_a_click_anywhere_opens_a_design(show):
    Path("p.toml").write_text(
        'variables = { x = [0, 1] }\nobjectives = { a = "min", b = "min" }\nstrategy = "swarm"\n'
        'seed = 0\nbudget = 4\n[simulator]\nfolder = "elsewhere"\nshell = true\n'
        'command = "echo {x} -{x} > {results}"\n'
    )
    mrbh("run", "p.toml")
    mrbh("report", "p.toml", "-o", "r.html")
    page, trials = show(None), Study.open("p.mrbh").trials()
    page.locator("#table tr[data-design='2'] td").last.click()
    assert Path(page.inner_text("#design-folder")).samefile("elsewhere/00002")
    assert f"x\t{trials[2].params['x']:.5g}" in page.inner_text("#design-facts")
    assert page.inner_text("#design-verdict") == "on the front"
    page.wait_for_function("element('front')._fullLayout.width < 900")
    first, *_, last = Study.open("p.mrbh").front().ids
    click(page, page.locator("#front .scatterlayer .point").first, opens=first)
    finished = sorted(trials, key=lambda trial: trial.finished_at)
    click(page, page.locator("#progress .point").last, opens=finished[-1].id)
    click(page, page.locator("#timeline .point").nth(3), opens=1)

    axes = parallel_axes(page)
    left, right = (axes.nth(i).bounding_box() for i in (0, 1))  # x and a: the lines run level
    for trial, height in ((first, left["height"]), (last, 0)):
        page.mouse.click((left["x"] + right["x"]) / 2, left["y"] + height)
        assert page.inner_text("#design-title").split()[1] == str(trial)
    page.keyboard.press("Escape")
    assert page.is_hidden("#design")


def curves(page, name):
    traces = page.evaluate(f"curveBlocks.get('{name}').chart.data.filter(t => t.name)")
    return {trace["name"]: (trace["x"], trace["y"]) for trace in traces}


def test_pinned_designs_stand_beside_todays_with_their_curves_overlaid(show):
    optimizer = spend(Optimizer(wing(), "swarm", 0), fly, 20)
    page, pick, today = show(optimizer), optimizer.pick(), analyse(optimizer).baseline
    assert today.summary() in page.inner_text("#gains")
    assert today.compared(pick.id) in page.inner_text("#pick-notes")
    assert page.inner_text("#pick-results").startswith("span")
    assert page.inner_text("#pick-design").startswith("span")
    others = [each for each in optimizer.front() if each.id != pick.id][:2]
    for trial in others:
        page.click(f"#table tr[data-design='{trial.id}']")
        page.click("#design-pin")
    page.click("#design-close")
    compared = [optimizer.trials()[today.id], *others, pick]
    row = page.locator("#comparison tr", has_text="stress [MPa], gust").inner_text()
    assert list(map(float, row.split("\t")[1:])) == pytest.approx(
        [trial.by_case["stress"]["gust"] for trial in compared], rel=1e-4
    )
    assert curves(page, "CL") == {
        f"{trial.id}, {case}": (ALPHA[: len(lift)], pytest.approx(lift, rel=1e-5))
        for trial in compared
        for case, lift in trial.by_case["CL"].items()
    }
    assert curves(page, "twice")[f"{today.id}, gust"] == ([0, 1], [0, 1.28])
    assert page.locator("#curves .xtitle").first.text_content() == "alpha [deg]"
    assert "stress <= 250: case gust governs" in page.inner_text("#curves")
    page.locator("#comparison .pin").first.click()
    assert f"{today.id}, gust" not in curves(page, "CL")
    page.click("#pin-today")
    assert f"{today.id}, gust" in curves(page, "CL")

    page.check("#log-up")
    page.locator("#curves input").nth(1).check()
    assert page.evaluate("element('front').layout.yaxis.type") == "log"
    assert page.evaluate("curveBlocks.get('CL').chart.layout.yaxis.type") == "log"
    assert "zero or less are not drawn" in page.inner_text("#curves")
    assert all(y is None or y > 0 for _, ys in curves(page, "CL").values() for y in ys)
    assert page.evaluate("element('front')._fullLayout.yaxis.minorloglabels") == "complete"
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")


def test_every_trial_is_shown_under_its_verdict_and_a_stale_one_says_why(show):
    optimizer = spend(Optimizer(wing(), "swarm", 0), fly, 3)
    optimizer.update(wing(speed=2))
    spend(optimizer, fly, 12).fail(optimizer.ask(1), "diverged")
    optimizer.ask(1)
    page = show(optimizer)
    assert "Thinned" not in page.inner_text("body")
    page.check("#everything")
    rows = [row.split("\t") for row in page.locator("#table tbody tr").all_inner_texts()]
    verdicts = {int(row[0]): row[-1] for row in rows}
    assert verdicts == {trial.id: trial.verdict for trial in optimizer.trials()}
    assert {"stale", "failed", "awaited"} <= {*verdicts.values()}
    assert "run with another speed\t3\t0 1 2" in page.inner_text("#stale")
    page.click("#stale [data-design='1']")
    assert page.inner_text("#design-verdict") == "stale: run with another speed"
    assert "speed\t1" in page.inner_text("#design-facts")


def predicted(page, name):
    return float(page.locator("#what-if-results tr", has_text=name).locator("b").inner_text())


def test_what_if_moves_several_variables_and_names_the_limit_that_breaks(show):
    page = show(optimizer := beam(NAME, limit=2), cases=["root", "middle", "tip"])
    assert "feasible: 100 %." in page.inner_text("#what-if-chance")
    assert page.locator("#what-if-results .sketch .band").count() == 3 * 4

    def asked():
        shown = page.locator("#what-if-sliders output").all_inner_texts()
        params = dict(zip(optimizer.problem.variables, map(float, shown), strict=True))
        return optimizer.predict(params)

    page.press("#move-1", "Home")
    assert predicted(page, "sag") == pytest.approx(asked().mean["sag"], rel=1e-4)
    assert "the model's own" in page.inner_text("#what-if-note")
    for key in ("Home", "ArrowRight"):
        page.press("#move-0", key)
    guess = asked()
    assert predicted(page, "sag") == pytest.approx(guess.mean["sag"], rel=0.02)
    assert predicted(page, "stress") == pytest.approx(-guess.mean["stress"][1], rel=0.02)
    assert page.inner_text("#what-if-note").startswith("Approximate")
    assert guess.chance_feasible < 0.01
    assert "0 %. Would break: abs(stress) <= 2." in page.inner_text("#what-if-chance")

    assert "abs(stress) <= 2: case middle governs" in page.inner_text("#curves")
    levels = page.evaluate("document.querySelector('.curve').layout.shapes.map(s => s.y0)")
    assert levels == pytest.approx([-2, 2])
    assert "lower bound, 0" not in page.inner_text("#pressure")
    assert page.locator("body img[src='x']").count() == 0
    page.select_option("#across", label="Mo")
    assert page.evaluate("element('front').layout.xaxis.range[0]") > -0.1


def test_what_if_names_a_known_constraint_a_flag_and_a_failure(show):
    constraints = ["x + y <= 1.1", "jammed <= 0"]
    problem = Problem(
        dict.fromkeys("xyz", (0, 1)),
        {"f": {"direction": "max", "worst": 2}},
        ["jammed"],
        constraints,
    )
    optimizer = Optimizer(problem, "swarm", 0)
    x = np.r_[[[0.5] * 3], 0.2 + 0.6 * np.random.default_rng(0).random((80, 3))]
    results = [[3 - np.square(row - 0.5).sum(), float(row[0] < 0.4)] for row in x]
    optimizer.add(
        x, [Failure("no") if z > 0.6 else r for r, z in zip(results, x[:, 2], strict=True)]
    )
    page = show(optimizer)
    assert predicted(page, "f >= 2") == 3
    for slider, key, limit in [
        ("#move-1", "End", "x + y <= 1.1"),
        ("#move-0", "Home", "jammed <= 0"),
        ("#move-2", "End", "the run succeeds"),
    ]:
        page.press(slider, key)
        assert f"Would break: {limit}." in page.inner_text("#what-if-chance")
        page.click("#what-if-reset")


def test_a_third_objective_has_a_colour(show):
    colours = show(sphere(3, 30)).evaluate(
        "element('front').data.find(t => t.meta == 'front').marker"
    )
    assert (colours["colorbar"]["title"]["text"], len(set(colours["color"])) > 1) == ("f2", True)


def test_the_live_view_follows_a_study_from_its_start_and_only_reads(page):
    study = Study.create("s.mrbh", sphere(2, 0, outputs=["c"]).problem, "swarm")
    with subprocess.Popen(["mrbh", "watch", "s.mrbh"], stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(address := server.stdout.readline().strip())
            assert address.startswith("http://127.0.0.1:")
            study.add([[0, 0, 0], [1, 1, 1]], [[0, 1, 5], [1, 0, 5]])
            page.click("#table tr[data-design='1']")
            page.click("#design-pin")
            move(page, "#weight-0", 4)
            page.select_option("#across", "c")
            renamed = sphere(2, 0, outputs=["d"]).problem  # the chosen axis is then gone
            study.update(renamed, renamed={"c": "d"})
            study.add([0.5, 0.5, 0.5], [-5, -5, 5])
            written = study.path.read_bytes()
            page.locator("#pick-title", has_text="design 2").wait_for()
            assert page.input_value("#weight-0") == "4"
            assert page.inner_text("#design-pin") == "Unpin"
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
