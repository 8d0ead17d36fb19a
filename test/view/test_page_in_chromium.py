"""The page as a user meets it: real clicks and keys, and the pixels that they bring."""

import shutil

import numpy as np
import pytest
from command_line import MAPS

from mapf_planner import Grid
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.formats.roadmaps import read_lane_graph
from mapf_planner.model.maps.floor import Floor, FloorOptions
from mapf_planner.view import Scene, Stage, Trace, write_page

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

BLUE, ORANGE, WALL = [47, 111, 237], [238, 106, 31], [170, 180, 195]
GRID = Grid.from_rows(["......", ".@....", "......"])
ACROSS = Trace("across", [(x, 0) for x in range(6)], goals=[(0, (5, 0))])
BACK = Trace("back", [(5, 2), (4, 2), (3, 2)], goals=[(0, (3, 2))])
PAIR = Scene(GRID, [ACROSS, BACK], "Pair", step_seconds=0.5)

PIXEL = """async ([layer, x, y]) => {
    await new Promise(requestAnimationFrame);
    const [left, top] = viewer.camera.toPixel(x, y);
    return [...document.getElementById(layer).getContext("2d").getImageData(left, top, 1, 1).data];
}"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("neither chromium nor google-chrome is on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(viewport={"width": 900, "height": 500})


@pytest.fixture
def show(tab, tmp_path):
    """Open a scene. The test fails on any script error, and on any request but for the page."""
    errors, requests, path = [], [], tmp_path / "page.html"
    listeners = {
        "pageerror": lambda error: errors.append(error.message),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def show(scene):
        write_page(scene, path)
        tab.goto(path.as_uri())
        expect(tab.locator("#notice")).to_be_hidden(timeout=30_000)
        return tab

    yield show
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert errors == []
    assert set(requests) == {path.as_uri()}


def colour(page, x, y, layer="robots"):
    return page.evaluate(PIXEL, [layer, x, y])[:3]


def opacity(page, x, y):
    return page.evaluate(PIXEL, ["robots", x, y])[3]


def on_screen(page, x, y):
    left, top = page.evaluate("([x, y]) => viewer.camera.toPixel(x, y)", [x, y])
    return left, top + page.locator("#stage").bounding_box()["y"]


def test_buttons_keys_and_the_scrubber_move_the_robots(show):
    page = show(PAIR)
    clock = page.locator("#clock")
    assert colour(page, 1, 1, "floor") == WALL
    assert (colour(page, 0, 0.27), colour(page, 5, 2.27)) == (BLUE, ORANGE)
    page.click("#next")
    page.keyboard.press("ArrowRight")
    expect(clock).to_have_text("Step 2 / 5 · 1.0 s")
    assert (opacity(page, 0, 0.27), colour(page, 2, 0.27)) == (0, BLUE)
    expect(page.locator("#tally")).to_have_text("1 of 2 under way")
    page.click("#previous")
    expect(clock).to_contain_text("Step 1 /")
    page.locator("#scrubber").fill("4")
    assert (colour(page, 4, 0.27), colour(page, 3, 2.27)) == (BLUE, ORANGE)
    page.keyboard.press("Home")
    expect(clock).to_contain_text("Step 0 /")


def test_space_plays_to_the_end_and_stops(show):
    page = show(PAIR)
    page.select_option("#speed", "30")
    page.click("#next")
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_contain_text("Step 5 /")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")


def test_a_click_picks_out_a_robot_and_its_path(show):
    page = show(PAIR)
    page.mouse.click(*on_screen(page, 5, 2))
    expect(page.locator("#name")).to_have_text("back")
    expect(page.locator("#state")).to_have_text("arrives at step 2")
    assert opacity(page, 4, 2) == 255
    assert 0 < opacity(page, 3, 0) < 50
    page.keyboard.press("Escape")
    expect(page.locator("#card")).to_be_hidden()


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(show):
    page = show(PAIR)
    page.click("#zoom-out")
    x, y = on_screen(page, 4, 1)
    gap = on_screen(page, 5, 1)[0] - x
    page.mouse.move(x, y)
    page.mouse.wheel(0, -200)
    page.wait_for_function("(gap) => viewer.camera.scale > 1.5 * gap", arg=gap)
    assert on_screen(page, 4, 1) == pytest.approx((x, y), abs=2)
    page.mouse.down()
    page.mouse.move(x + 60, y)
    page.mouse.up()
    assert on_screen(page, 4, 1) == pytest.approx((x + 60, y), abs=3)
    page.keyboard.press("f")
    assert on_screen(page, 2.5, 1)[0] == 450


def test_a_path_is_drawn_only_up_to_the_current_goal(show):
    positions = [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (5, 0)]
    late = Trace("late", positions, first_step=3000, goals=[(3000, (2, 0)), (3002, (5, 0))])
    page = show(Scene(GRID, [late]))
    assert opacity(page, 0, 0.27) == 0
    page.locator("#scrubber").fill("3000")
    assert (opacity(page, 1, 0) > 0, opacity(page, 4, 0) > 0) == (True, False)
    page.locator("#scrubber").fill("3002")
    assert (opacity(page, 1, 0) > 0, opacity(page, 4, 0) > 0) == (False, True)


def test_one_way_edges_point_their_way_on_a_map_with_y_up(show):
    moves = np.ones((3, 6, 4), bool)
    moves[2, 3, 3] = False  # Between (3, 1) and (3, 2), only towards greater y.
    page = show(Scene(Grid(GRID.free, moves), [], y_up=True))
    assert on_screen(page, 0, 2)[1] < on_screen(page, 0, 0)[1]
    arrow = [111, 137, 179]
    assert colour(page, 3, 1.6, "floor") == arrow
    assert colour(page, 3, 1.4, "floor") != arrow
    assert colour(page, 4, 1.6, "floor") != arrow


def test_names_stay_text(show):
    name = "</script><b id=\"bold\">$script & 'ü' <!--"
    page = show(Scene(GRID, [Trace(name, [(0, 0)])], title=name, caption=name))
    page.fill("#find", name)
    page.mouse.move(*on_screen(page, 0, 0))
    for selector in ("h1", ".heading p", "#name", "#tip"):
        expect(page.locator(selector)).to_have_text(name)
    assert page.title() == name
    assert page.locator("#bold").count() == 0


def test_a_thousand_robots_keep_their_own_positions(show):
    steps = np.arange(400)
    robots = [
        Trace(f"r{i}", np.stack([(steps + i) % 200, 0 * steps + i // 10], 1), goals=[(0, (7, 7))])
        for i in range(1000)
    ]
    page = show(Scene(Grid(np.ones((100, 200))), robots))
    page.keyboard.press("End")
    page.fill("#find", "r999")
    expect(page.locator("#cell")).to_have_text("198, 99")
    expect(page.locator("#tally")).to_contain_text("of 1,000")


def test_waiting_is_shaded_on_request(show):
    held = Trace("held", [(0, 0), (1, 0), (1, 0), (1, 0), (2, 0), (2, 0)], goals=[(0, (2, 0))])
    page = show(Scene(GRID, [held], step_seconds=0.5))
    plain = colour(page, 1, 0, "floor")
    page.keyboard.press("w")
    expect(page.locator("#legend")).to_have_text("Darkest: 1 s of waiting in all")
    red, green, _ = colour(page, 1, 0, "floor")
    assert (red > 2 * green, colour(page, 2, 0, "floor")) == (True, plain)
    page.click("#waits")
    assert colour(page, 1, 0, "floor") == plain


@pytest.mark.parametrize("has_map", [False, True])
def test_lanes_are_drawn_with_or_without_a_map(show, has_map):
    floor = Floor(read_occupancy(MAPS / "warehouse.yaml"), FloorOptions()) if has_map else None
    stage = Stage.of(floor, read_lane_graph(MAPS / "warehouse.geojson"))
    page = show(stage.play({"agv": [[0, 4, 3], [1, 4, 3], [3, 8, 3]]}, "Lanes"))
    lane, beside, rack = stage.in_cells([(22, 3), (22, 2), (20, 5)]).tolist()
    assert colour(page, *lane, "floor") != colour(page, *beside, "floor")
    assert (colour(page, *rack, "floor") == WALL) == has_map
    page.locator("#scrubber").fill("20")
    page.fill("#find", "agv")
    expect(page.locator("#cell")).to_have_text("6, 3 m")
    expect(page.locator("#clock")).to_have_text("Step 20 / 30 · 2.0 s")
