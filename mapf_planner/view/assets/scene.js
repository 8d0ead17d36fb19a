// The scene: unpacks the page's data, and answers where a robot is and where it is going.

const DIRECTIONS = [[1, 0], [0, 1], [-1, 0], [0, -1]];
const FREE = 16; // In a cell's byte. Bit d below it: the cell may be left in DIRECTIONS[d].
const COLOURS = [
  "#2f6fed", "#ee6a1f", "#12a068", "#dc3550", "#8b5cf6", "#0ca2c0",
  "#d19a06", "#de4aa8", "#6aa314", "#5458c9", "#a9642f", "#14968f",
];
const LANES = [0, 0.11, -0.11, 0.22, -0.22]; // Shifts, so that paths along one aisle stay apart.

/** Return the index of the last item whose key is at most `value`, or -1. */
function lastAtMost(items, value, key) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Robot {
  constructor({ name, first, count, legs }, points, index) {
    Object.assign(this, { name, first, points, last: first + count - 1 });
    this.colour = COLOURS[index % COLOURS.length];
    this.lane = LANES[index % LANES.length];
    this.legs = legs.map(([from, to, goal, arrives]) => ({ from, to, goal, arrives }));
    // The steps at which it turns, stops or starts: a path is drawn through these alone.
    this.corners = [];
    for (let i = 2; i < points.length - 2; i += 2) {
      const bends = (j) => points[j] - points[j - 2] !== points[j + 2] - points[j];
      if (bends(i) || bends(i + 1)) this.corners.push(first + i / 2);
    }
  }

  /** Return [x, y] at a time in steps, which need not be whole. */
  at(time) {
    const since = Math.min(Math.max(time, this.first), this.last) - this.first;
    const part = since % 1;
    const i = 2 * Math.floor(since);
    const j = part ? i + 2 : i;
    const p = this.points;
    return [p[i] + (p[j] - p[i]) * part, p[i + 1] + (p[j + 1] - p[i + 1]) * part];
  }

  /** Return the leg in force, or null while the robot has no goal. */
  leg(time) {
    const leg = this.legs[lastAtMost(this.legs, time, (each) => each.from)];
    return leg?.goal ? leg : null;
  }

  hasArrived(time) {
    const leg = this.leg(time);
    return leg !== null && leg.arrives && time >= leg.to;
  }

  /** Return the points of the path between two times. */
  route(from, to) {
    const route = [this.at(from)];
    let next = lastAtMost(this.corners, from, (step) => step) + 1;
    while (this.corners[next] < to) route.push(this.at(this.corners[next++]));
    route.push(this.at(to));
    return route;
  }
}

async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

async function loadScene(data) {
  const cells = new Uint8Array(await unpack(data.cells));
  const sums = new Int32Array(await unpack(data.strides));
  const points = new Float32Array(sums.length);
  for (let i = 0; i < sums.length; i++) {
    if (i >= 2) sums[i] += sums[i - 2];
    points[i] = sums[i] / data.subcells;
  }
  let offset = 0;
  const robots = data.robots.map((robot, index) => {
    const own = points.subarray(offset, (offset += 2 * robot.count));
    return new Robot(robot, own, index);
  });
  const ends = robots.map((robot) => Math.max(robot.last, robot.legs.at(-1)?.from ?? 0));
  const lanes = data.lanes && (await loadLanes(data.lanes));
  return { ...data, lanes, cells, robots, lastStep: Math.max(0, ...ends) };
}
