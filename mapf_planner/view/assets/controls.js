// The viewer: playback, selection, and what the buttons, keys and pointer do.

const MANY_ROBOTS = 100; // More start with only their next steps drawn.
const CLICK_PIXELS = 5;
const ZOOM_STEP = 1.5;

const element = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const rounded = (point, digits) => point.map((value) => +value.toFixed(digits)).join(", ");

function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

class Viewer {
  constructor(scene) {
    Object.assign(this, { scene, time: 0, playing: false, selected: null, frameDue: false });
    this.camera = new Camera(scene);
    this.painter = new Painter(scene, this.camera, element("floor"), element("robots"));
    element("scrubber").max = scene.lastStep;
    element("paths").value = scene.robots.length > MANY_ROBOTS ? "ahead" : "whole";
    for (const robot of scene.robots) element("names").append(new Option("", robot.name));
    if (scene.lanes) setText("where", "At");
    if (scene.stepSeconds && scene.stepSeconds < 0.25) element("speed").value = "10";
    this.resize();
    this.bindControls();
    this.bindKeys();
    this.bindPointer();
    this.frame(performance.now());
  }

  /** Ask for one frame. None is drawn while nothing changes. */
  redraw() {
    if (!this.frameDue) requestAnimationFrame((now) => this.frame(now));
    this.frameDue = true;
  }

  frame(now) {
    this.frameDue = false;
    if (this.playing) {
      // A hidden tab gets no frames; the cap keeps it from leaping ahead on its return.
      const seconds = Math.min((now - (this.lastFrame ?? now)) / 1000, 0.25);
      this.lastFrame = now;
      this.time = Math.min(this.time + seconds * element("speed").value, this.scene.lastStep);
      if (this.time === this.scene.lastStep) this.play(false);
      this.redraw();
    }
    if (this.floorStale) this.painter.drawFloor(this.showsWaits);
    this.floorStale = false;
    this.painter.drawRobots(this.time, element("paths").value, this.selected);
    this.showReadouts(Math.floor(this.time));
  }

  /** Word a position: in metres on a lane graph, and otherwise in cells. */
  place(point) {
    const { lanes } = this.scene;
    return lanes ? `${rounded(lanes.toMetres(...point), 2)} m` : rounded(point, 1);
  }

  toggleWaits() {
    const { waits, stepSeconds } = this.scene;
    const most = waits.reduce((longest, wait) => Math.max(longest, wait[2]), 0);
    const time = stepSeconds
      ? `${count(+(most * stepSeconds).toFixed(1))} s`
      : `${count(most)} step${most === 1 ? "" : "s"}`;
    this.showsWaits = !this.showsWaits;
    element("waits").setAttribute("aria-pressed", this.showsWaits);
    element("legend").hidden = !this.showsWaits;
    setText("legend", most ? `Darkest: ${time} of waiting in all` : "No robot waited");
    this.look(() => {});
  }

  showReadouts(step) {
    const { robots, lastStep, stepSeconds } = this.scene;
    const seconds = stepSeconds ? ` · ${(step * stepSeconds).toFixed(1)} s` : "";
    const present = robots.filter((robot) => robot.first <= step);
    const underWay = present.filter((robot) => robot.leg(step) && !robot.hasArrived(step));
    element("scrubber").value = step;
    setText("clock", `Step ${count(step)} / ${count(lastStep)}${seconds}`);
    setText("tally", `${count(underWay.length)} of ${count(present.length)} under way`);
    const robot = this.selected;
    element("card").hidden = !robot;
    if (!robot) return;
    const leg = robot.leg(step);
    element("swatch").style.background = robot.colour;
    setText("name", robot.name);
    setText("cell", robot.first <= step ? this.place(robot.at(step)) : "none");
    setText("goal", leg ? this.place(leg.goal) : "none");
    setText("state", this.stateOf(robot, leg, step));
  }

  stateOf(robot, leg, step) {
    if (step < robot.first) return `joins at step ${count(robot.first)}`;
    if (!leg) return "idle";
    if (!leg.arrives) return "does not reach this goal";
    return `${step < leg.to ? "arrives" : "arrived"} at step ${count(leg.to)}`;
  }

  play(playing) {
    if (playing && this.time >= this.scene.lastStep) this.time = 0;
    if (!playing) this.time = Math.round(this.time);
    Object.assign(this, { playing, lastFrame: null });
    element("play").setAttribute("aria-pressed", playing);
    this.redraw();
  }

  goTo(step) {
    this.time = Math.min(Math.max(step, 0), this.scene.lastStep);
    this.play(false);
  }

  stepBy(steps) {
    this.goTo((steps > 0 ? Math.floor(this.time) : Math.ceil(this.time)) + steps);
  }

  select(robot) {
    this.selected = robot;
    this.redraw();
  }

  /** Change the camera. */
  look(change) {
    change(this.camera);
    this.floorStale = true;
    this.redraw();
  }

  resize() {
    const { clientWidth, clientHeight } = element("stage");
    this.look((camera) => camera.resize(clientWidth, clientHeight));
  }

  robotAt(left, top) {
    const [x, y] = this.camera.toCell(left, top);
    let nearest = null;
    let reach = Math.max(this.scene.radius, 0.5, 8 / this.camera.scale);
    for (const robot of this.scene.robots) {
      const [robotX, robotY] = robot.at(this.time);
      const distance = Math.hypot(robotX - x, robotY - y);
      if (robot.first <= this.time && distance < reach) [nearest, reach] = [robot, distance];
    }
    return nearest;
  }

  find(name) {
    const robot = this.scene.robots.find((each) => each.name === name) ?? null;
    this.select(robot);
    if (robot && !this.camera.sees(...robot.at(this.time))) {
      this.look((camera) => camera.centreOn(...robot.at(this.time)));
    }
  }

  bindControls() {
    const on = (id, type, action) => element(id).addEventListener(type, action);
    on("play", "click", () => this.play(!this.playing));
    on("previous", "click", () => this.stepBy(-1));
    on("next", "click", () => this.stepBy(1));
    on("scrubber", "input", (event) => this.goTo(+event.target.value));
    on("paths", "change", () => this.redraw());
    on("waits", "click", () => this.toggleWaits());
    on("find", "input", (event) => this.find(event.target.value));
    on("fit", "click", () => this.look((camera) => camera.fit()));
    on("zoom-in", "click", () => this.look((camera) => camera.zoom(ZOOM_STEP)));
    on("zoom-out", "click", () => this.look((camera) => camera.zoom(1 / ZOOM_STEP)));
    // A clicked button gives up the focus, so that Space goes on meaning play.
    document.addEventListener("click", (event) => {
      if (event.detail) event.target.closest("button")?.blur();
    });
    new ResizeObserver(() => this.resize()).observe(element("stage"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.look(() => this.painter.readTheme());
    });
  }

  bindKeys() {
    const press = (id) => () => element(id).click();
    const actions = {
      " ": press("play"),
      "+": press("zoom-in"),
      "=": press("zoom-in"),
      "-": press("zoom-out"),
      f: press("fit"),
      w: press("waits"),
      arrowleft: (event) => this.stepBy(event.shiftKey ? -10 : -1),
      arrowright: (event) => this.stepBy(event.shiftKey ? 10 : 1),
      home: () => this.goTo(0),
      end: () => this.goTo(this.scene.lastStep),
      escape: () => this.select(null),
      p: () => {
        const paths = element("paths");
        paths.selectedIndex = (paths.selectedIndex + 1) % paths.length;
        this.redraw();
      },
    };
    document.addEventListener("keydown", (event) => {
      const action = actions[event.key.toLowerCase()];
      const taken = event.target.matches(event.key === " " ? "#find, button, select" : "#find");
      if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action(event);
    });
  }

  bindPointer() {
    const canvas = element("robots");
    const pressed = new Map();
    let travelled = 0;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = pressed.size > 1 ? Infinity : 0;
    });
    canvas.addEventListener("pointermove", ({ pointerId, offsetX: left, offsetY: top }) => {
      const before = pressed.get(pointerId);
      this.showTip(before ? null : this.robotAt(left, top), left, top);
      if (!before) return;
      const other = [...pressed.values()].find((point) => point !== before);
      pressed.set(pointerId, [left, top]);
      travelled += Math.hypot(left - before[0], top - before[1]);
      if (other) {
        const spread = (x, y) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
        this.look((camera) => camera.zoom(spread(left, top) / spread(...before), ...other));
      } else if (travelled > CLICK_PIXELS) {
        this.look((camera) => camera.pan(left - before[0], top - before[1]));
      }
    });
    canvas.addEventListener("pointerup", (event) => {
      pressed.delete(event.pointerId);
      if (travelled <= CLICK_PIXELS) this.select(this.robotAt(event.offsetX, event.offsetY));
    });
    canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
    canvas.addEventListener("pointerleave", () => this.showTip(null));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.look((camera) => camera.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY));
    }, { passive: false });
  }

  showTip(robot, left, top) {
    element("tip").hidden = !robot;
    element("robots").classList.toggle("over-robot", Boolean(robot));
    if (!robot) return;
    setText("tip", robot.name);
    Object.assign(element("tip").style, { left: `${left + 14}px`, top: `${top + 14}px` });
  }
}

loadScene(JSON.parse(element("data").textContent))
  .then((scene) => {
    window.viewer = new Viewer(scene);
    element("notice").hidden = true;
  })
  .catch((error) => setText("notice", `This browser cannot show the page: ${error.message}`));
