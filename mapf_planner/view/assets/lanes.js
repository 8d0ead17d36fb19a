// A lane graph, which is drawn in place of the grid, over the map's pixels if there are any.

const ZONE_COLOUR = "#d19a06";
const LANE_DETAIL_PIXELS = 8; // With smaller cells, lanes get no nodes, arrows or names.

class Lanes {
  constructor(data, points, rows, wallBits) {
    Object.assign(this, data, { points, rows, wallBits });
  }

  at(node) {
    return [this.points[2 * node], this.points[2 * node + 1]];
  }

  toMetres(x, y) {
    const [left, low, yaw] = this.origin;
    const [u, v] = [(x + 0.5) * this.cellSize, (y + 0.5) * this.cellSize];
    const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
    return [left + cos * u - sin * v, low + sin * u + cos * v];
  }

  makeBitmap(theme) {
    if (!this.walls) return null;
    const { width, height } = this.walls;
    const [floor, wall] = [theme.floor, theme.wall].map(rgba);
    const image = new ImageData(width, height);
    for (let i = 0; i < width * height; i++) {
      image.data.set((this.wallBits[i >> 3] << (i & 7)) & 128 ? wall : floor, 4 * i);
    }
    return toCanvas(image);
  }

  draw(pen, camera, theme, bitmap) {
    const { width, height } = camera.scene;
    pen.save();
    pen.beginPath();
    pen.rect(-0.5, -0.5, width, height);
    pen.clip();
    pen.fillStyle = bitmap ? theme.wall : theme.floor;
    pen.fill();
    if (bitmap) {
      const { corner, pixel } = this.walls;
      pen.imageSmoothingEnabled = camera.scale * pixel * devicePixelRatio < 1;
      pen.drawImage(bitmap, ...corner, bitmap.width * pixel, bitmap.height * pixel);
    }
    pen.restore();
    this.drawLanes(pen, camera, theme);
    if (camera.scale >= LANE_DETAIL_PIXELS) this.drawLabels(pen, camera, theme);
  }

  drawLanes(pen, camera, theme) {
    const [lines, zones, marks] = [new Path2D(), new Path2D(), new Path2D()];
    for (let i = 0; i < this.rows.length; i += 4) {
      const [source, target, isOneWay, isInZone] = this.rows.subarray(i, i + 4);
      const [[x0, y0], [x1, y1]] = [this.at(source), this.at(target)];
      const [x, y, length] = [(x0 + x1) / 2, (y0 + y1) / 2, Math.hypot(x1 - x0, y1 - y0)];
      if (!camera.sees(x, y, length / 2 + 1)) continue;
      for (const path of isInZone ? [lines, zones] : [lines]) {
        path.moveTo(x0, y0);
        path.lineTo(x1, y1);
      }
      if (camera.scale < LANE_DETAIL_PIXELS) continue;
      marks.rect(x0 - 0.03, y0 - 0.03, 0.06, 0.06);
      marks.rect(x1 - 0.03, y1 - 0.03, 0.06, 0.06);
      if (!isOneWay || length < 0.5) continue;
      const [dx, dy] = [(x1 - x0) / length, (y1 - y0) / length];
      marks.moveTo(x - 0.12 * dx - 0.2 * dy, y - 0.12 * dy + 0.2 * dx);
      marks.lineTo(x + 0.12 * dx, y + 0.12 * dy);
      marks.lineTo(x - 0.12 * dx + 0.2 * dy, y - 0.12 * dy - 0.2 * dx);
    }
    const stroke = (path, strokeStyle, cells, globalAlpha) => {
      const lineWidth = Math.max(cells, 1 / camera.scale);
      Object.assign(pen, { strokeStyle, lineWidth, globalAlpha }).stroke(path);
    };
    stroke(zones, ZONE_COLOUR, 0.5, 0.35);
    stroke(lines, theme.arrow, 0.05, 0.55);
    stroke(marks, theme.arrow, 0.06, 1);
  }

  drawLabels(pen, camera, theme) {
    pen.save();
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: theme.text });
    pen.textAlign = "center";
    for (const [node, name] of this.labels) {
      if (!camera.sees(...this.at(node), 1)) continue;
      const [left, top] = camera.toPixel(...this.at(node));
      pen.fillText(name, left, top - 0.45 * camera.scale - 2);
    }
    pen.restore();
  }
}

async function loadLanes(data) {
  const points = new Float32Array(await unpack(data.points));
  const rows = new Int32Array(await unpack(data.rows));
  return new Lanes(data, points, rows, data.walls && new Uint8Array(await unpack(data.walls.bits)));
}
