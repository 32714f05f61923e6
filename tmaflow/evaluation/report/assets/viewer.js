// Holds the period, the plan, the time and the chosen flight, and keeps every view in step with them.

const scenes = JSON.parse(byId("scenes").textContent);
const map = new MapView(byId("map"), byId("legend"));
const ladders = new Ladders(byId("ladders"));
const views = [map, ladders, new Timeline(byId("delays"), byId("time"), byId("clock"))];
let state;
let frame = null;

function showScene(scene) {
  pause();
  const times = scene.plans.flatMap((plan) => plan.visits.flatMap((way) => [way[0][1], way.at(-1)[1]]));
  state = { scenes, scene, start: Math.floor(Math.min(...times)), end: Math.ceil(Math.max(...times)) + 1 };
  state.colours = entryColours(scene, scenes);
  byId("plans").replaceChildren(
    ...scene.plans.map((plan) => Object.assign(html("button", {}, plan.name), { onclick: () => showPlan(plan) })),
  );
  const names = scene.flights.map((flight, index) => new Option(flight.name, index));
  names.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
  byId("flight").replaceChildren(new Option("Find a flight", ""), ...names);
  byId("recorded-switch").hidden = !scene.flights.some((flight) => flight.track);
  byId("viewer").classList.toggle("runways-only", scene.legs.length === 0);
  showPlan(scene.plans[0]);
}

function showPlan(plan) {
  state.flights = flightsOf(state.scene, plan, state.colours);
  state.time ??= busiestTime();
  [...byId("plans").children].forEach((button, place) =>
    button.setAttribute("aria-pressed", state.scene.plans[place] === plan),
  );
  state.selected = state.flights[state.selected?.index];
  views.forEach((view) => view.show(state));
  showDetails();
}

/** The page opens with the most aircraft in the air, and shortly before a landing so that the ladders show it. */
function busiestTime() {
  const flying = (time) => state.flights.filter((one) => one.path[0][0] <= time && time < one.runwayTime).length;
  const moments = state.flights.map((flight) => flight.runwayTime - 30).map((time) => [flying(time), time]);
  const [most, time] = moments.reduce((best, moment) => (moment[0] > best[0] ? moment : best));
  return most ? time : state.start;
}

function setTime(time) {
  state.time = Math.min(time, state.end);
  views.forEach((view) => view.move());
}

/** Choosing a flight that is not in the air moves the replay to where it is. */
function select(flight, { reveal }) {
  state.selected = flight;
  const scrolled = ladders.element.scrollTop;
  if (flight && !(flight.path[0][0] <= state.time && state.time < flight.runwayTime)) {
    setTime((flight.path[0][0] + flight.runwayTime) / 2);
  }
  views.forEach((view) => view.select());
  if (reveal) ladders.reveal();
  else ladders.element.scrollTop = scrolled;
  showDetails();
}

function showDetails() {
  const { scene, selected } = state;
  byId("flight").value = selected?.index ?? "";
  if (!selected) {
    byId("details").replaceChildren(
      html("span", {}, "Choose a flight in any view to mark it in all. The ladders scroll both ways."),
      "A strip gives the time to lose in minutes, the route (↻\u00a0holds) and the gap to the leader, in red if too short.",
    );
    return;
  }
  const wait = selected.visits[0].arrival - selected.time;
  const facts = [
    selected.type,
    selected.wake && `wake ${selected.wake}`,
    `${selected.visits.length > 1 ? "due at its entry" : "due"} ${timeText(scene, selected.time)}`,
    wait >= 0.5 && `waits ${durationText(wait)}`,
    `runway ${timeText(scene, selected.runwayTime)}`,
    `time to lose ${delayText(selected.delay)}`,
    selected.landed && `really landed ${timeText(scene, selected.track.at(-1)[0])}`,
  ];
  const route = selected.visits.map(({ fix, hold }) => fix.name + (hold >= 0.5 ? ` (holds ${durationText(hold)})` : ""));
  byId("details").replaceChildren(
    html("span", { style: `--colour:${selected.colour}` }, html("b", {}, selected.name), facts.filter(Boolean).join(" · ")),
    route.join(" › "),
  );
}

function play() {
  if (state.time >= state.end) setTime(state.start);
  let last;
  const advance = (now) => {
    // A tab that was hidden carries on where it left off.
    setTime(state.time + (Math.min(now - (last ?? now), 500) / 1000) * byId("pace").value);
    last = now;
    if (state.time < state.end) frame = requestAnimationFrame(advance);
    else pause();
  };
  frame = requestAnimationFrame(advance);
  byId("play").textContent = "Pause";
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  byId("play").textContent = "Play";
}

byId("viewer").addEventListener("click", ({ target }) => {
  const flight = state.flights[target.closest("[data-flight]")?.dataset.flight];
  if (flight) select(flight === state.selected ? undefined : flight, { reveal: !target.closest("#ladders") });
});
byId("flight").onchange = ({ target }) => select(state.flights[target.value], { reveal: true });
byId("scene").onchange = ({ target }) => showScene(scenes[target.value]);
byId("recorded").onchange = ({ target }) => byId("map").classList.toggle("plan-only", !target.checked);
byId("time").oninput = ({ target }) => setTime(Number(target.value));
byId("play").onclick = () => (frame === null ? play() : pause());
byId("zoom-in").onclick = () => map.zoomBy(2);
byId("zoom-out").onclick = () => map.zoomBy(0.5);

byId("scene").replaceChildren(...scenes.map((scene, index) => new Option(scene.label, index)));
byId("scene").hidden = scenes.length === 1;
showScene(scenes[0]);
