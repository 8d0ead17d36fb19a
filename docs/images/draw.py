"""Draws fleet.gif from a run of `mapf simulate`, and release.png. Run it in the repository."""

import colorsys
import math
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from PIL import Image, ImageDraw, ImageFont

from mapf_planner.cli.main import main
from mapf_planner.view.film import Film

HERE = Path(__file__).parent
SHIFT = (
    "simulate maps/warehouse.yaml --site maps/warehouse.site.yaml --robots 30 --tasks 300 "
    "--delay-probability 0.05"
)
FINE = 3
"""Pictures are drawn this many times too large, and then reduced, for smooth edges."""
WALL, FLOOR, INK = (203, 209, 217), (255, 255, 255), (36, 41, 47)


def disc(pen: Any, x: float, y: float, radius: float, **style: Any) -> None:
    pen.ellipse((x - radius, y - radius, x + radius, y + radius), **style)


def draw_fleet() -> None:
    """Robots are discs, and their goals are rings. A step is three frames."""
    steps: list[Any] = []
    add = Film.add

    def keep(film: Film, positions: Any, goals: Any) -> None:
        steps.append((dict(positions), dict(goals)))
        add(film, positions, goals)

    with TemporaryDirectory() as folder, patch.object(Film, "add", keep):
        assert main([*SHIFT.split(), "--page", f"{folder}/run.html"]) == 0
    pixels, metre = Image.open("maps/warehouse.png").convert("L"), 18 * FINE
    width, height = round(pixels.width * 0.05 * metre), round(pixels.height * 0.05 * metre)
    ground = Image.new("RGB", (width, height), WALL)
    ground.paste(FLOOR, mask=pixels.point(lambda v: 255 * (v > 250)).resize(ground.size, 0))
    frames = []
    for (before, goals), (after, _) in pairwise(steps[40:96]):
        for share in (0, 1 / 3, 2 / 3):
            frame = ground.copy()
            pen = ImageDraw.Draw(frame)
            for number, name in enumerate(before):
                colour = tuple(
                    int(255 * c) for c in colorsys.hsv_to_rgb(number % 10 / 10, 0.8, 0.8)
                )
                x, y = (a + share * (b - a) for a, b in zip(before[name], after[name], strict=True))
                disc(pen, x * metre, height - y * metre, 0.3 * metre, fill=colour)
                if name in goals:
                    x, y = goals[name]
                    disc(pen, x * metre, height - y * metre, 0.2 * metre, outline=colour, width=4)
            frames.append(frame.reduce(FINE))
    palette = frames[0].quantize(63, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(HERE / "fleet.gif", save_all=True, append_images=rest, duration=70, loop=0)


def draw_release() -> None:
    """The worked example of controllers.md: each robot's reached and released sequences."""
    moments = {
        "0 s: both set off": ((0, 2), (0, 1)),
        "2 s to 7 s: A is held up": ((2, 4), (1, 1)),
        "7 s: A has left the crossing": ((3, 4), (1, 3)),
    }
    robots = (("A", (9, 105, 218), (190, 218, 255)), ("B", (188, 76, 0), (255, 216, 181)))
    cell, font = 46 * FINE, ImageFont.load_default(15 * FINE)
    picture = Image.new("RGB", (18 * cell, math.ceil(6.4 * cell)), FLOOR)
    pen = ImageDraw.Draw(picture)
    for panel, (title, progress) in enumerate(moments.items()):
        left = (6 * panel + 0.5) * cell
        pen.text((left + 2.5 * cell, 0.5 * cell), title, INK, font, "mm")
        marks = []
        for (name, strong, pale), (reached, released) in zip(robots, progress, strict=True):
            for sequence in range(5):
                column, row = (sequence, 2) if name == "A" else (2, 4 - sequence)
                x, y = left + column * cell, (row + 1) * cell
                fill = pale if reached <= sequence <= released else None
                pen.rectangle((x, y, x + cell, y + cell), fill, WALL, FINE)
                marks.append(
                    (sequence == reached, x + cell / 2, y + cell / 2, sequence, name, strong)
                )
        for is_robot, x, y, sequence, name, strong in sorted(marks):
            if is_robot:
                disc(pen, x, y, 0.33 * cell, fill=strong)
            pen.text(
                (x, y), name if is_robot else str(sequence), FLOOR if is_robot else INK, font, "mm"
            )
    picture.reduce(FINE).save(HERE / "release.png", optimize=True)


if __name__ == "__main__":
    draw_fleet()
    draw_release()
