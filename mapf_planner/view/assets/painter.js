// The painter. The floor has a canvas of its own, which is redrawn only when the camera moves.

const STEPS_AHEAD = 6;
const SECONDS_AHEAD = 3; // Where steps are so short that this is further.
const DETAIL_PIXELS = 6; // Smaller cells get no lattice and no arrows.
const LABEL_PIXELS = 8; // The least radius of a robot that carries its name.

const rgba = (hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)).concat(255);

function toCanvas(image) {
  const { width, height } = image;
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

class Painter {
  constructor(scene, camera, floorCanvas, robotCanvas) {
    Object.assign(this, { scene, camera });
    this.floor = floorCanvas.getContext("2d");
    this.pen = robotCanvas.getContext("2d");
    this.readTheme();
  }

  readTheme() {
    const style = getComputedStyle(document.documentElement);
    const names = ["floor", "wall", "lattice", "lane", "arrow", "text"];
    const colour = (name) => style.getPropertyValue(`--${name}`).trim();
    this.theme = Object.fromEntries(names.map((name) => [name, colour(name)]));
    this.bitmap = this.scene.lanes ? this.scene.lanes.makeBitmap(this.theme) : this.makeBitmap();
  }

  /** Tell which ways the edge from a cell in DIRECTIONS[d] is open: 1 out, 2 in; null at a wall. */
  passage(x, y, d) {
    const { cells, width, height } = this.scene;
    const toX = x + DIRECTIONS[d][0];
    const toY = y + DIRECTIONS[d][1];
    if (toX < 0 || toY < 0 || toX >= width || toY >= height) return null;
    const here = cells[y * width + x];
    const there = cells[toY * width + toX];
    if (!(here & there & FREE)) return null;
    return ((here >> d) & 1) | (((there >> (d ^ 2)) & 1) << 1);
  }

  /** Paint a pixel per cell. Cells with a one-way exit are tinted, which shows at any zoom. */
  makeBitmap() {
    const { cells, width, height } = this.scene;
    const [floor, wall, lane] = [this.theme.floor, this.theme.wall, this.theme.lane].map(rgba);
    const image = new ImageData(width, height);
    for (let y = 0, i = 0; y < height; y++) {
      for (let x = 0; x < width; x++, i++) {
        let colour = cells[i] & FREE ? floor : wall;
        for (let d = 0; d < 4 && colour === floor; d++) if (this.passage(x, y, d) === 1) colour = lane;
        image.data.set(colour, 4 * i);
      }
    }
    return toCanvas(image);
  }

  /** Clear a canvas, and make its units cells. */
  begin(pen) {
    const { width, height, scale, flip } = this.camera;
    const ratio = devicePixelRatio;
    const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
    if (pen.canvas.width !== across || pen.canvas.height !== down) {
      Object.assign(pen.canvas, { width: across, height: down });
    }
    pen.resetTransform();
    pen.clearRect(0, 0, across, down);
    const [left, top] = this.camera.toPixel(0, 0);
    pen.setTransform(scale * ratio, 0, 0, scale * ratio * flip, left * ratio, top * ratio);
  }

  drawFloor(withWaits) {
    this.begin(this.floor);
    if (this.scene.lanes) this.scene.lanes.draw(this.floor, this.camera, this.theme, this.bitmap);
    else this.drawGrid();
    if (withWaits) this.drawWaits();
  }

  /** Shade where robots waited: from pale yellow for a moment to dark red for the longest. */
  drawWaits() {
    const pen = this.floor;
    const { waits, lanes } = this.scene;
    const sorted = [...waits].sort((a, b) => a[2] - b[2]);
    const half = Math.max(0.5, 2 / this.camera.scale);
    for (const [x, y, steps] of sorted) {
      if (!this.camera.sees(x, y, half)) continue;
      const heat = Math.sqrt(steps / sorted.at(-1)[2]);
      const shade = (alpha) => `hsl(${55 - 55 * heat} 100% ${68 - 28 * heat}% / ${alpha})`;
      if (lanes) {
        // A blur, which cannot be taken for a robot.
        pen.fillStyle = pen.createRadialGradient(x, y, 0, x, y, 2 * half);
        pen.fillStyle.addColorStop(0, shade(0.9));
        pen.fillStyle.addColorStop(1, shade(0));
        pen.fillRect(x - 2 * half, y - 2 * half, 4 * half, 4 * half);
      } else {
        pen.fillStyle = shade(0.55 + 0.35 * heat);
        pen.fillRect(Math.round(x) - half, Math.round(y) - half, 2 * half, 2 * half);
      }
    }
  }

  drawGrid() {
    const pen = this.floor;
    const { scale } = this.camera;
    pen.imageSmoothingEnabled = scale * devicePixelRatio < 1;
    pen.drawImage(this.bitmap, -0.5, -0.5);
    pen.strokeStyle = this.theme.wall;
    pen.lineWidth = 1 / scale;
    pen.strokeRect(-0.5, -0.5, this.scene.width, this.scene.height);
    if (scale < DETAIL_PIXELS) return;
    const [x0, x1, y0, y1] = this.camera.visibleCells();
    const [lattice, barriers, arrows] = [new Path2D(), new Path2D(), new Path2D()];
    for (let y = y0; y <= y1; y++) {
      for (let x = x0; x <= x1; x++) {
        for (let d = 0; d < 2; d++) {
          const ways = this.passage(x, y, d);
          if (ways === null) continue;
          const [dx, dy] = DIRECTIONS[d];
          const [midX, midY] = [x + dx / 2, y + dy / 2];
          if (ways === 1 || ways === 2) {
            const tip = ways === 1 ? 0.1 : -0.1;
            arrows.moveTo(midX - tip * dx - 0.2 * dy, midY - tip * dy - 0.2 * dx);
            arrows.lineTo(midX + tip * dx, midY + tip * dy);
            arrows.lineTo(midX - tip * dx + 0.2 * dy, midY - tip * dy + 0.2 * dx);
          } else {
            const border = ways ? lattice : barriers;
            border.moveTo(midX - dy / 2, midY - dx / 2);
            border.lineTo(midX + dy / 2, midY + dx / 2);
          }
        }
      }
    }
    const stroke = (path, colour, lineWidth) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth }).stroke(path);
    };
    stroke(lattice, this.theme.lattice, 1 / (scale * devicePixelRatio));
    stroke(barriers, this.theme.wall, Math.max(0.14, 2 / scale));
    stroke(arrows, this.theme.arrow, Math.max(0.06, 1 / scale));
  }

  /** Draw goals, paths and robots. With one robot selected, the others fade. */
  drawRobots(time, paths, selected) {
    const { pen } = this;
    const { scale } = this.camera;
    this.begin(pen);
    const others = this.scene.robots.filter((robot) => robot.first <= time && robot !== selected);
    const radius = Math.max(this.scene.radius, 2.2 / scale);
    const ahead = Math.max(STEPS_AHEAD, SECONDS_AHEAD / (this.scene.stepSeconds || Infinity));

    pen.globalAlpha = selected ? 0.15 : 0.6;
    pen.lineJoin = "bevel";
    pen.lineWidth = Math.max(0.08, 1 / (scale * devicePixelRatio));
    for (const robot of paths === "none" ? [] : others) {
      const end = robot.leg(time)?.to ?? time;
      const to = paths === "ahead" ? Math.min(end, time + ahead) : end;
      this.drawPath(robot, time, to, robot.lane);
    }
    pen.globalAlpha = selected ? 0.15 : scale < DETAIL_PIXELS ? 0.3 : 0.85;
    pen.lineJoin = "miter";
    pen.lineWidth = Math.max(0.07, 1 / (scale * devicePixelRatio));
    for (const robot of others) this.drawGoal(robot, time);
    pen.globalAlpha = selected ? 0.4 : 1;
    for (const robot of others) this.drawBody(robot, time, radius);
    pen.globalAlpha = 1;
    if (selected?.first <= time) this.drawSelected(selected, time, radius);
    if (radius * scale >= LABEL_PIXELS) this.drawNames(time, radius * scale);
  }

  drawSelected(robot, time, radius) {
    const { pen } = this;
    const pixel = 1 / this.camera.scale;
    const leg = robot.leg(time);
    pen.lineJoin = "round";
    pen.lineWidth = Math.max(0.1, 1.5 * pixel);
    if (leg) {
      pen.setLineDash([2 * pen.lineWidth, 2 * pen.lineWidth]);
      this.drawPath(robot, leg.from, time);
      pen.setLineDash([]);
      this.drawGoal(robot, time);
      pen.lineWidth *= 2;
      this.drawPath(robot, time, leg.to);
    }
    this.drawBody(robot, time, radius);
    pen.strokeStyle = this.theme.text;
    pen.lineWidth = 2 * pixel;
    pen.beginPath();
    pen.arc(...robot.at(time), radius + 3 * pixel, 0, 2 * Math.PI);
    pen.stroke();
  }

  drawPath(robot, from, to, shift = 0) {
    if (to <= from) return;
    const { pen } = this;
    pen.strokeStyle = robot.colour;
    pen.beginPath();
    for (const [x, y] of robot.route(from, to)) pen.lineTo(x + shift, y + shift);
    pen.stroke();
  }

  drawGoal(robot, time) {
    const goal = robot.leg(time)?.goal;
    if (!goal || !this.camera.sees(...goal, 1)) return;
    this.pen.strokeStyle = robot.colour;
    this.pen.strokeRect(goal[0] - 0.41, goal[1] - 0.41, 0.82, 0.82);
  }

  drawBody(robot, time, radius) {
    const { pen } = this;
    const [x, y] = robot.at(time);
    if (!this.camera.sees(x, y, radius)) return;
    pen.fillStyle = robot.colour;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  }

  /** Label each robot with its name, or with the number that ends a long one. */
  drawNames(time, radiusPixels) {
    const { pen } = this;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.font = `600 ${Math.round(radiusPixels * 1.05)}px system-ui, sans-serif`;
    Object.assign(pen, { fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
    for (const robot of this.scene.robots) {
      const [x, y] = robot.at(time);
      if (robot.first > time || !this.camera.sees(x, y, 1)) continue;
      robot.label ??= robot.name.match(/^.{1,3}$|\d{1,4}$/u)?.[0] ?? [...robot.name].slice(0, 3).join("");
      const [left, top] = this.camera.toPixel(x, y);
      pen.fillText(robot.label, left, top + radiusPixels * 0.06, radiusPixels * 1.7);
    }
  }
}
