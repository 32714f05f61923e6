// Holds the latest plan, the clock and the chosen flight, and keeps every view in step with them.

const SILENCE_MS = 10000;
const TRAIL_S = 240;

const state = { flights: [], shifts: new Map(), reach: 0 };
const editor = new Editor(draw);
const map = new LiveMap(byId("map"), byId("legend"));
const ladders = new LiveLadders(byId("ladders"));
const known = new Map(); // by flight: its number in the views, and its trail
let [latest, plannedAt, heardAt, numbered] = [null, 0, performance.now(), 0];

function receive(plan) {
  heardAt = performance.now();
  const isNew = plan.version !== latest?.version || plan.time !== latest.time;
  if (plan.time !== latest?.time) plannedAt = heardAt;
  latest = plan;
  if (!isNew) return;
  const names = new Set(plan.flights.map(({ flight }) => flight));
  for (const name of known.keys()) if (!names.has(name)) known.delete(name);
  editor.refresh();
  draw();
}

function drawn(flight) {
  const { seen, east_nm: x, north_nm: y } = flight;
  if (!known.has(flight.flight)) known.set(flight.flight, { index: numbered++, trail: [] });
  const memory = known.get(flight.flight);
  memory.trail = [...memory.trail.filter(([time]) => time < seen && time > seen - TRAIL_S), [seen, x, y]];
  // It flies on for two minutes, and then waits where it is.
  const later = ahead(x, y, flight.track ?? 0, Math.max((flight.groundspeed ?? 0) / 30, 0.01));
  const path = [[seen - 10, x, y], [seen, x, y], [seen + 120, ...later], [seen + 1e6, ...ahead(...later, flight.track ?? 0, 0.01)]];
  return { ...flight, index: memory.index, name: flight.callsign, colour: ACTIONS[flight.action][0], path, trail: memory.trail, track: null };
}

function draw() {
  if (!latest) return;
  showEdits(latest);
  byId("preview").hidden = !editor.preview;
  byId("ladders").classList.toggle("previewing", Boolean(editor.preview));
  if (latest.time === null) return;
  const plan = editor.preview?.plan ?? latest;
  Object.assign(state, { plan, start: plan.time - 20, time: timeNow(), flights: plan.flights.map(drawn) });
  state.shifts = new Map(editor.preview?.moved.map((shift) => [shift.flight, shift]));
  state.selected = state.flights.find(({ flight }) => flight === state.selected?.flight);
  state.reach = Math.min(Math.max(state.reach, ...state.flights.map((one) => Math.hypot(one.east_nm, one.north_nm))), RANGE_NM);
  map.show(state);
  ladders.show(state);
  showDemand(plan);
  showScores(plan);
  if (editor.preview) showEffect(editor.preview);
  const inUse = plan.runways.map(({ runway }) => runway);
  const others = new Set(state.airport.thresholds.map(({ name }) => name).filter((name) => !inUse.includes(name)));
  showOptions(byId("runway"), (byId("kind").value === "open" ? [...others] : inUse).map((name) => [name, name]));
  showOptions(byId("flight-runway"), inUse.map((name) => [name, name]));
  const flights = state.flights.map(({ name, index }) => [name, index]).sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  showOptions(byId("flight"), [["Find a flight", ""], ...flights]);
  showChosen(state.selected);
}

function choose(index, { reveal }) {
  state.selected = state.flights.find((flight) => String(flight.index) === index);
  byId("flight").value = state.selected?.index ?? "";
  byId("pin-time").value = "";
  if (state.selected) byId("flight-runway").value = state.selected.runway;
  map.select();
  ladders.select();
  if (reveal) ladders.reveal();
  showChosen(state.selected);
}

/** The feed's clock runs on between plans, but only for as long as the next may take. */
function timeNow() {
  const { time, feed } = latest;
  return time + Math.min(((performance.now() - plannedAt) / 1000) * feed.speed, 20);
}

function alarm() {
  if (performance.now() - heardAt > SILENCE_MS) return "NO CONNECTION to the server.";
  if (!latest || latest.feed.state === "live") return "";
  const { state, message, age_s } = latest.feed;
  return state === "stale" ? `STALE FEED for ${durationText(age_s)} min. ${message}` : message;
}

function tick() {
  const trouble = alarm();
  const asOf = latest?.time ? ` This is the plan of ${timeText(UTC, latest.time)}.` : "";
  const text = trouble && trouble + asOf;
  if (byId("alarm").textContent !== text) Object.assign(byId("alarm"), { textContent: text, hidden: !text });
  byId("viewer").classList.toggle("halted", Boolean(trouble));
  if (latest) {
    const { source, speed } = latest.feed;
    const pace = speed >= 1e6 ? " at full speed" : ` at ${speed}×`;
    byId("feed").textContent = trouble ? "not live" : source + (source === "replay" ? pace : "");
  }
  if (!state.plan) return;
  state.time = trouble ? latest.time : timeNow();
  byId("clock").textContent = `${timeText(UTC, state.time)} UTC`;
  map.move();
  ladders.move();
}

/** A browser gives up on a stream that is refused, as during a restart. */
function listen() {
  const events = new EventSource("/api/events");
  events.onmessage = ({ data }) => receive(JSON.parse(data));
  events.onerror = () => events.readyState === EventSource.CLOSED && setTimeout(listen, 2000);
}

async function open() {
  const airport = await (await fetch("/api/airport")).json();
  const scene = { ring: airport.ring_nm, fixes: [], legs: [], obstacles: [], ...UTC };
  Object.assign(state, { airport, scene });
  byId("airport").textContent = `${airport.airport} arrivals`;
  document.title = `${airport.airport} arrivals · tmaflow`;
  listen();
}

// A strip may be redrawn between a press and its release, and would then get no click.
byId("viewer").addEventListener("pointerdown", ({ target }) => {
  const index = target.closest("[data-flight]")?.dataset.flight;
  if (index) choose(index, { reveal: !target.closest("#ladders") });
});
byId("flight").onchange = ({ target }) => choose(target.value, { reveal: true });
byId("zoom-in").onclick = () => map.zoomBy(2);
byId("zoom-out").onclick = () => map.zoomBy(0.5);
wireEditor(editor, state);
setInterval(tick, 200);
open();
