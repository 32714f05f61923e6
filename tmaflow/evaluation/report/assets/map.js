const MOST_TRACKS = 400;

/** The route network, the recorded tracks, and the aircraft at one moment. */
class MapView {
  constructor(element, legend) {
    Object.assign(this, { element, legend, zoom: 1, pan: [0, 0] });
    element.addEventListener("pointermove", (event) => {
      if (!event.buttons || this.zoom === 1) return;
      this.pan = [this.pan[0] - event.movementX / this.scale, this.pan[1] + event.movementY / this.scale];
      this.draw();
    });
    new ResizeObserver(() => this.draw()).observe(element.parentElement);
  }

  show(state) {
    if (state.scene !== this.state?.scene) Object.assign(this, { zoom: 1, pan: [0, 0] });
    this.state = state;
    this.drawLegend();
    this.draw();
  }

  zoomBy(factor) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 16);
    if (this.zoom === 1) this.pan = [0, 0];
    this.element.classList.toggle("zoomed", this.zoom > 1);
    this.draw();
  }

  /** Fits the network; zooming then closes in on the runway. */
  fit() {
    const { fixes } = this.state.scene;
    const spans = ["x", "y"].map((axis) => {
      const values = fixes.map((fix) => fix[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const runway = fixes.find((fix) => fix.runway);
    const { width, height } = this.element.getBoundingClientRect();
    this.size = [width, height - this.legend.offsetHeight - 8];
    const margins = [0.14 * width, 56];
    const scales = spans.map(([low, high], axis) => (this.size[axis] - margins[axis]) / Math.max(high - low, 10));
    this.scale = this.zoom * Math.max(Math.min(...scales), 0.01);
    this.centre = [runway.x, runway.y].map((focus, axis) => {
      const middle = (spans[axis][0] + spans[axis][1]) / 2;
      return focus + (middle - focus) / this.zoom + this.pan[axis];
    });
  }

  pixel(x, y) {
    return [
      this.size[0] / 2 + (x - this.centre[0]) * this.scale,
      this.size[1] / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  /** `points` end in x and y. */
  shape(tag, points, attributes) {
    return svg(tag, { points: points.map((point) => this.pixel(...point.slice(-2))).join(" "), ...attributes });
  }

  draw() {
    const { scene, flights } = this.state;
    this.fit();
    const tracked = flights.filter((flight) => flight.track);
    const at = (fix) => [scene.fixes[fix].x, scene.fixes[fix].y];
    this.element.style.setProperty("--track-opacity", Math.min(0.45, 2 / Math.sqrt(tracked.length + 1)));
    this.route = svg("g");
    this.ghosts = svg("g");
    this.planned = svg("g");
    this.moving = svg("g", {}, this.ghosts, this.planned);
    this.element.replaceChildren(
      ...this.rings(),
      ...scene.obstacles.map((corners) => this.shape("polygon", corners, { class: "obstacle" })),
      ...this.backdrop(),
      ...tracked.map((flight) => this.shape("polyline", flight.track, { class: "track", ...ofFlight(flight) })),
      ...scene.legs.map(([from, to, nominal]) =>
        this.shape("polyline", [at(from), at(to)], { class: nominal ? "leg" : "leg alternative" }),
      ),
      this.route,
      ...this.fixes(),
      this.moving,
    );
    this.markers = new Map();
    this.select();
    this.move();
  }

  /** The tracks of the report's other periods on this network, which show the usual flows. */
  backdrop() {
    const { scene, scenes, flights, colours } = this.state;
    return scenes
      .filter((other) => other !== scene && other.airspace === scene.airspace)
      .flatMap(({ flights, fixes }) => flights.map(({ track, entry }) => [track, colours.get(fixes[entry].name)]))
      .filter(([track]) => track)
      .slice(0, Math.max(MOST_TRACKS - flights.length, 0))
      .map(([track, stroke]) => this.shape("polyline", track, { class: "backdrop", stroke }));
  }

  rings() {
    const { ring, toScale, fixes } = this.state.scene;
    if (!toScale) return [];
    const reach = ring ?? Math.max(...fixes.map((fix) => Math.hypot(fix.x, fix.y)));
    const step = [5, 10, 20, 50, 100].find((nm) => reach / nm <= 6) ?? 500;
    const radii = ring ? [ring] : [];
    for (let nm = step; nm < reach - step / 3; nm += step) radii.push(nm);
    const [cx, cy] = this.pixel(0, 0);
    // The rings are numbered along the direction that is clearest of routes.
    const clearance = (angle) => Math.min(...fixes.map(({ x, y }) => 1 - Math.cos(Math.atan2(x, y) - angle)));
    const angle = [1, 2, 3, 4, 5, 6, 7, 8].map((k) => (k * Math.PI) / 4).sort((a, b) => clearance(b) - clearance(a))[0];
    return radii.flatMap((nm) => {
      const [x, y] = this.pixel(nm * Math.sin(angle), nm * Math.cos(angle));
      const circle = svg("circle", { cx, cy, r: nm * this.scale, class: nm === ring ? "boundary" : "ring" });
      const underTheLegend = y > this.size[1] - 8;
      return underTheLegend ? [circle] : [circle, svg("text", { x, y: y + 4, class: "range" }, `${nm} NM`)];
    });
  }

  /** Names go first to the fixes that matter most, and are left out where there is no room. */
  fixes() {
    const { scene, flights } = this.state;
    const entries = new Set(flights.map((flight) => flight.entry));
    const rank = (fix) => 8 * fix.runway + 4 * entries.has(fix) + 2 * fix.merge + fix.hold;
    const pixelsPerFix = (this.size[0] * this.zoom) / scene.fixes.length;
    const leastRank = pixelsPerFix >= 45 ? 0 : pixelsPerFix >= 20 ? 1 : pixelsPerFix >= 12 ? 2 : 4;
    const underZoomButtons = [20, 40, 60, 80].map((base) => ({ left: this.size[0] - 45, right: this.size[0], base }));
    this.named = underZoomButtons;
    return [...scene.fixes].sort((a, b) => rank(b) - rank(a)).flatMap((fix) => {
      const [x, y] = this.pixel(fix.x, fix.y);
      const kind = fix.runway ? "runway" : "fix";
      const parts = [svg("circle", { cx: x, cy: y, r: fix.runway ? 3.5 : 2.2, class: kind }, svg("title", {}, fix.name))];
      if (fix.hold) parts.push(svg("rect", { x: x - 14, y, width: 14, height: 7, rx: 3.5, class: "hold" }));
      const spot = rank(fix) >= leastRank && this.freeSpot(x, y, fix.name, this.named);
      if (spot) parts.push(svg("text", { ...spot, class: fix.runway ? "runway" : "" }, fix.name));
      return parts;
    });
  }

  /** Where `text` fits beside a point without touching the boxes in `taken`, which it then joins. */
  freeSpot(x, y, text, taken) {
    const width = 7 * text.length;
    const spots = [-6, 16, -17, 27].flatMap((down) => [x + 8, x - 8 - width].map((left) => [left, y + down]));
    const spot = spots.find(
      ([left, base]) =>
        left > 0 &&
        left + width < this.size[0] &&
        taken.every((box) => left > box.right || left + width < box.left || Math.abs(base - box.base) > 11),
    );
    if (spot) taken.push({ left: spot[0], right: spot[0] + width, base: spot[1] });
    return spot && { x: spot[0], y: spot[1] };
  }

  drawLegend() {
    const { scene, flights, colours } = this.state;
    const item = (colour, sign, text) => html("li", { style: `--colour:${colour}` }, html("b", {}, sign), text);
    const runways = new Set(scene.fixes.filter((fix) => fix.runway).map((fix) => fix.name));
    const items = [...colours].map(([name, colour]) =>
      item(colour, "■", runways.has(name) ? `from ${name}` : entryName(name)),
    );
    if (flights.some((flight) => flight.track)) items.push(item("#fff", "▲", "planned"), item("#fff", "○", "recorded"));
    if (scene.legs.some(([, , nominal]) => !nominal)) items.push(item("#fff", "┄", "alternative leg"));
    if (!scene.toScale) items.push(item("#fff", "", "A diagram, not to scale"));
    this.legend.replaceChildren(...items);
  }

  select() {
    const { selected } = this.state;
    const route = selected && this.shape("polyline", selected.path, { class: "route", ...ofFlight(selected) });
    this.route.replaceChildren(...(route ? [route] : []));
    markSelected(this.element, selected);
  }

  move() {
    const flying = [];
    for (const flight of this.state.flights) {
      const ghost = () => this.ghosts.appendChild(svg("circle", { r: 4, class: "ghost", ...ofFlight(flight) }));
      if (flight.track) this.place(flight.track, ghost);
      const planned = this.place(flight.path, () => this.planned.appendChild(this.aircraft(flight)));
      if (planned) flying.push({ flight, ...planned });
    }
    const taken = [...this.named, ...flying.map(({ x, y }) => ({ left: x - 5, right: x + 5, base: y + 4 }))];
    for (const { flight, marker, x, y, course } of flying) {
      const [, arrow, label] = marker.children;
      const spot = this.freeSpot(x, y, flight.name, taken);
      arrow.setAttribute("transform", `rotate(${course})`);
      fill(label, spot ? { x: spot.x - x, y: spot.y - y, class: "" } : { x: 12, y: -8, class: "crowded" }, []);
    }
    markSelected(this.moving, this.state.selected);
  }

  aircraft(flight) {
    const arrow = svg("path", { d: "M0-8L6 7L0 3.5L-6 7Z" });
    return svg("g", { class: "aircraft", ...ofFlight(flight) }, svg("circle", { r: 12 }), arrow, svg("text", {}, flight.name));
  }

  /** Moves the marker of a path of [time, x, y] points, keeping it between frames so that it can be clicked. */
  place(path, addMarker) {
    const { time } = this.state;
    const next = path.findIndex(([when]) => when > time);
    if (next < 1) {
      this.markers.get(path)?.remove();
      this.markers.delete(path);
      return null;
    }
    if (!this.markers.has(path)) this.markers.set(path, addMarker());
    const [[t0, x0, y0], [t1, x1, y1]] = [path[next - 1], path[next]];
    const share = (time - t0) / (t1 - t0);
    const [x, y] = this.pixel(x0 + share * (x1 - x0), y0 + share * (y1 - y0));
    const holding = x0 === x1 && y0 === y1;
    const course = holding ? 1.5 * (time - t0) : (Math.atan2(x1 - x0, y1 - y0) * 180) / Math.PI;
    const marker = fill(this.markers.get(path), { transform: `translate(${x} ${y})` }, []);
    return { marker, x, y, course };
  }
}
