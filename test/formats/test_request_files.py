import math

import pytest
from command_line import FILES
from saved_files import SAVED

from mapf_planner import InputError
from mapf_planner.formats.requests import Trip, read_requests

HEADER = "robot_id,start_x,start_y,goal_x,goal_y\n"
CSV = HEADER + "007,1.5,-2,3.125,4\nno,5,6,7,8\n"
YAML = """\
requests:
  - robot_id: 007
    start: [1.5, -2]
    goal: [3.125, 4]
  - {robot_id: no, start: {x: 5, y: 6}, goal: [7, 8]}
"""
TRIPS = [Trip("007", (1.5, -2), (3.125, 4)), Trip("no", (5, 6), (7, 8))]


def read(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_requests(folder / name)


@pytest.mark.parametrize("way", SAVED)
def test_requests_read_alike_however_saved(tmp_path, way):
    assert read(tmp_path, "a.CSV", SAVED[way](CSV)) == TRIPS
    assert read(tmp_path, "a.yaml", SAVED[way](YAML)) == TRIPS


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".", ","),
        "sep=;\n" + CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "   "),
        CSV.replace(",", " , "),
        CSV.replace("\n", ",,\n") + ",,,,,,\n",
        CSV.replace("1.5", '"1,5"').replace("3.125", '"3,125"'),
        CSV.replace("-", "\u2212"),
        CSV.replace(HEADER, "Robot ID,Start X,startY,GOAL_X,goal-y\n"),
        CSV.replace("no,", "# the second shift\n" + HEADER + "no,"),
        CSV.replace(HEADER, "AGV,start_x [m],Start Y in metres,goal_x_m,Goal Y / m\n"),
        CSV.replace(HEADER, "Robot name list\n" + HEADER),
        "id,robot,start_x,start_y,goal_x,goal_y,goal_y (mm)\n1,007,1.5,-2,3.125,4,1\n2,no,5,6,7,8",
        "id,start_x (mm),start_y_mm,goal_x (cm),goal_y_m\n007,1500,-2000,312.5,4\nno,5e3,6e3,700,8",
        CSV.replace("start_x", "start_x（m）"),
        HEADER + "-,[mm],[mm],cm,cm\n007,1500,-2000,312.5,400\nno,5000,6000,700,800",
        "note,goal_y,goal_x,start_y,start_x,robot_id\nx,4,3.125,-2,1.5,007\n,8,7,6,5,no\n",
    ],
)
def test_tables_from_spreadsheets(tmp_path, text):
    assert read(tmp_path, "a.csv", text) == TRIPS


def test_stations_and_headings(tmp_path):
    expected = [Trip("#1", (1, 2), "dock"), Trip("b", (3, 4), (5, 6), None, 1.5)]
    table = HEADER.strip() + ",goal,goal_yaw\n#1,1,2,,,dock\nb,3,4,5,6,,1.5\n"
    listed = "- {robot_id: '#1', start: [1, 2], goal: dock}\n"
    listed += "- {Robot_ID: b, start: [3,4], goal: [5,6,1.5]}\n"
    assert read(tmp_path, "a.csv", table) == read(tmp_path, "a.yml", listed) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("1.5", "1,5"), "line 2: the row has 6 fields, the header 5; with decimal"),
        (CSV.replace(",8", ""), "line 3: goal_y is empty"),
        (CSV.replace("-2", "nan"), "line 2: start_y must be a number, not 'nan'"),
        (CSV.replace("-2", "1e999"), "line 2: start_y must be a number"),
        (CSV.replace("1.5", '"1,5"'), "line 2: 3.125 is ambiguous"),
        (CSV.replace("no", "007"), "line 3: robot '007' already has a request, on line 2"),
        (CSV.replace("no", ""), "line 3: robot_id is empty"),
        (CSV.replace("no", "n" * 129), "line 3: robot_id has 129 characters"),
        (CSV.replace("no", "\x1b[2J"), r"line 3: robot_id '\\x1b\[2J' holds a control"),
        (CSV.replace("no", "Süd").encode("cp1252"), "line 3: .* save the file as UTF-8"),
        (CSV.replace("goal_x", "gaol_x"), "line 1: unknown column 'gaol_x'; did you mean 'goal_x'"),
        (CSV.replace("goal_y", "goal_x"), "line 1: there are two columns goal_x"),
        (CSV.replace("goal_y", "goal_y,note").replace(",4", ',4,"a'), "line 2: a quotation mark"),
        (CSV + "Total,6.5,4,10.125,12\n", "line 4: 'Total' looks like a sum"),
        (CSV.removeprefix(HEADER), "line 1: this row needs the header"),
        (CSV.replace("goal_x", "goal_x (px)"), r"line 1: the unit of .*\(px\)' is none of m, cm"),
        (CSV.replace("goal_x", "goal_x (mm)"), "line 1: the titles .* differ in their units"),
        (CSV.replace("_x", "_x_mm").replace("_y", "_y_mm"), "line 2: 3.125 mm is ambiguous"),
        (CSV.replace("robot_id", "robot_idd,id"), "line 1: unknown column 'robot_idd'"),
        (HEADER, "there are no requests"),
        (b"PK\x03\x04\0\0sheet", "not a text file"),
    ],
)
def test_bad_tables(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"a\.csv(, |: .*){message}"):
        read(tmp_path, "a.csv", content)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("requests", "request", "line 1: unknown key 'request'; did you mean 'requests'"),
        ("    goal", "    gaol", "line 4: unknown key 'gaol'; did you mean 'goal'"),
        ("    goal", "    start", "line 4: 'start' is given twice, first on line 3"),
        ("    goal: [3.125, 4]\n", "", "line 2: a request has no goal"),
        ("[1.5, -2]", "[1,5, -2]", "line 3: '1,5' in start is ambiguous"),
        ("[1.5, -2]", "[1,5, -2,5]", "line 3: .* write decimals with a point"),
        ("[1.5, -2]", "[1.5, -2", "line 4: not valid YAML"),
        ("[1.5, -2]", "{position: {x: 1, yy: 2}}", "line 3: unknown key 'yy'"),
        ("[1.5, -2]", "{orientation: {w: 1}}", "line 3: start has no position"),
        ("[1.5, -2]", "{position: }", "line 3: the position of start is empty"),
        ("    goal", "    use_start: false\n    goal", "line 4: use_start must be true"),
        ("requests", "solver: id\nrequests", "line 1: .* give it with --solver"),
        ("  - {", "---\n  - {", "line 6: a second YAML document"),
    ],
)
def test_bad_lists(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"a\.yaml, {message}"):
        read(tmp_path, "a.yaml", YAML.replace(old, new))


def test_the_robot_limit(tmp_path):
    rows = [f"r{n},0,0,1,1\n" for n in range(10_001)]
    with pytest.raises(InputError, match="line 10002: more than the limit of 10,000 robots"):
        read(tmp_path, "a.csv", HEADER + "".join(rows))


@pytest.mark.parametrize("name", ["units.csv", "readme_style.yaml"])
def test_units_in_the_header_and_poses_as_the_service_takes_them(name):
    assert read_requests(FILES / name, unit="metres") == [Trip("a", (2.5, 2.5), (9.5, 6.5))]


def test_a_stated_unit_must_be_the_maps(tmp_path):
    with pytest.raises(InputError, match="the titles state 'm', but this map takes cells"):
        read_requests(FILES / "units.csv", unit="cells")
    (tmp_path / "a.csv").write_text((FILES / "units.csv").read_text().replace("(m)", "(cells)"))
    with pytest.raises(InputError, match="the titles state 'cell', but this map takes metres"):
        read_requests(tmp_path / "a.csv", unit="metres")


@pytest.mark.parametrize(("unit", "yaw", "count"), [(" (°)", math.pi / 2, 0), ("", 90, 1)])
def test_degrees_are_converted_if_stated_and_suspected_if_not(tmp_path, unit, yaw, count):
    (tmp_path / "a.csv").write_text(f"{HEADER.strip()},goal_yaw{unit}\na,1,2,3,4,90", "utf-8")
    warnings = []
    (trip,) = read_requests(tmp_path / "a.csv", warnings=warnings)
    assert trip.goal_yaw == pytest.approx(yaw)
    assert ["line 2: the goal has the heading 90" in text for text in warnings] == [True] * count


@pytest.mark.parametrize("quotes", ["", '"'])
def test_every_field_of_the_service_call_is_understood(tmp_path, quotes):
    call = """{solver: '', time_limit: 0.0, dry_run: true, requests: [
      {robot_id: a, request_id: a1, header: {frame_id: map}, goal_station: '',
       start: {position: {x: 1, z: 0.2}, orientation: {z: 1, w: 0}},
       goal: {header: {}, pose: {position: {x: 3, y: 4}, orientation: {z: -1}}}},
      {robot_id: b, start: [5, 6], goal: [0, 0], goal_station: dock, use_start: true},
      {robot_id: c, start: [7, 8], goal: [9, 0, 1], use_goal_heading: false}]}"""
    assert read(tmp_path, "a.yaml", quotes + call + quotes) == [
        Trip("a", (1, 0), (3, 4), math.pi, -math.pi / 2),
        Trip("b", (5, 6), "dock"),
        Trip("c", (7, 8), (9, 0)),
    ]
