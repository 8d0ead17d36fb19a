// The camera: maps cell coordinates to the stage's pixels and back.

const MARGIN_PIXELS = 20;
const LARGEST_CELL_PIXELS = 160;

class Camera {
  constructor(scene) {
    this.scene = scene;
    this.flip = scene.yUp ? -1 : 1;
    this.fitted = true;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.fitted) this.fit();
  }

  get fittingScale() {
    const room = (pixels, cells) => Math.max(pixels - 2 * MARGIN_PIXELS, 1) / cells;
    const { width, height } = this.scene;
    return Math.min(room(this.width, width), room(this.height, height), LARGEST_CELL_PIXELS / 2);
  }

  fit() {
    this.scale = this.fittingScale;
    this.centreOn((this.scene.width - 1) / 2, (this.scene.height - 1) / 2);
    this.fitted = true;
  }

  /** Look at a point, but never away from the map. */
  centreOn(x, y) {
    this.x = Math.min(Math.max(x, -0.5), this.scene.width - 0.5);
    this.y = Math.min(Math.max(y, -0.5), this.scene.height - 0.5);
    this.fitted = false;
  }

  pan(right, down) {
    this.centreOn(this.x - right / this.scale, this.y - (this.flip * down) / this.scale);
  }

  /** Zoom so that what lies under the pixel stays under it. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.toCell(left, top);
    this.scale = Math.min(Math.max(this.scale * factor, this.fittingScale / 2), LARGEST_CELL_PIXELS);
    const [nowLeft, nowTop] = this.toPixel(x, y);
    this.pan(left - nowLeft, top - nowTop);
  }

  toPixel(x, y) {
    return [
      this.width / 2 + (x - this.x) * this.scale,
      this.height / 2 + (y - this.y) * this.scale * this.flip,
    ];
  }

  toCell(left, top) {
    return [
      this.x + (left - this.width / 2) / this.scale,
      this.y + ((top - this.height / 2) / this.scale) * this.flip,
    ];
  }

  sees(x, y, marginCells = 0) {
    return (
      Math.abs(x - this.x) <= this.width / 2 / this.scale + marginCells &&
      Math.abs(y - this.y) <= this.height / 2 / this.scale + marginCells
    );
  }

  /** Return the least and greatest x, and the least and greatest y, of the cells in view. */
  visibleCells() {
    const span = (centre, pixels, cells) => [
      Math.max(0, Math.floor(centre - pixels / 2 / this.scale)),
      Math.min(cells - 1, Math.ceil(centre + pixels / 2 / this.scale)),
    ];
    const { width, height } = this.scene;
    return [...span(this.x, this.width, width), ...span(this.y, this.height, height)];
  }
}
