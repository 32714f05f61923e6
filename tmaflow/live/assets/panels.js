// The figures around the ladders.

function showDemand({ demand }) {
  const most = Math.max(1, ...demand.flatMap((period) => [period.demand, period.capacity]));
  const y = (flights) => 76 - (62 * flights) / most;
  const parts = demand.flatMap(({ start, demand, capacity }, place) => {
    const x = 50 * place;
    return [
      svg("rect", { x: x + 9, width: 32, y: y(demand), height: y(0) - y(demand), class: demand > capacity + 0.5 ? "over" : "" }),
      svg("line", { x1: x + 2, x2: x + 48, y1: y(capacity), y2: y(capacity) }),
      svg("text", { x: x + 25, y: 89, class: "count" }, `${demand} of ${Math.round(capacity)}`),
      svg("text", { x: x + 25, y: 102 }, timeText(UTC, start, false)),
    ];
  });
  byId("demand").replaceChildren(...parts);
}

const tableRow = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));

function showScores({ scores }) {
  const rows = scores.map((score) =>
    tableRow("td", [
      `${score.minutes_ahead} min`,
      durationText(score.mae_s),
      `${Math.round(100 * score.coverage)}% of ${score.landings}`,
    ]),
  );
  byId("scores").replaceChildren(
    ...(rows.length
      ? [html("thead", {}, tableRow("th", ["Before landing", "Mean error", "In the 90% interval"])), html("tbody", {}, ...rows)]
      : [html("tbody", { class: "dim" }, tableRow("td", ["None is scored yet."]))]),
  );
}

function showChosen(flight) {
  byId("flight-edits").hidden = !flight;
  if (!flight) {
    const hint = "Choose a strip or an aircraft. Drag a strip onto another to move it there.";
    byId("chosen").replaceChildren(html("p", { class: "dim" }, hint));
    return;
  }
  const at = (time) => timeText(UTC, time);
  const kind = [flight.typecode, flight.wake && `wake ${flight.wake}`, flight.state, ...remarks(flight)];
  const rows = [
    ["Planned", `${flight.runway} at ${at(flight.landing_time)}`],
    ["To lose", `${durationText(flight.time_to_lose_s)}, ${ACTIONS[flight.action][1]}`],
    ["Of that, en route", durationText(flight.en_route_s)],
    ["Predicted landing", at(flight.eta)],
    ["90% interval", `${at(flight.eta_lower)} to ${at(flight.eta_upper)}`],
    ["At the ring", flight.boundary_time === null ? "inside" : at(flight.boundary_time)],
  ];
  byId("chosen").replaceChildren(
    html("p", { style: `--colour:${flight.colour}` }, html("b", {}, flight.name), kind.filter(Boolean).join(" · ")),
    html("table", {}, html("tbody", {}, ...rows.map((row) => tableRow("td", row)))),
  );
}

/** Leaves a list alone unless it has changed, so that an update closes no open menu and loses no click. */
function showList(element, items, draw) {
  const key = JSON.stringify(items);
  if (element.shown === key || (CSS.supports("selector(:open)") && element.matches(":open"))) return;
  const { value } = element;
  element.shown = key;
  element.replaceChildren(...items.map(draw));
  if (element.options && [...element.options].some((option) => option.value === value)) element.value = value;
}

const showOptions = (element, options) => showList(element, options, ([text, value]) => new Option(text, value));

function showEdits({ edits }) {
  showList(byId("edits"), edits.length ? edits : [null], (edit) => {
    if (!edit) return html("li", { class: "dim" }, "None.");
    const words = html("span", {}, edit.description, html("span", { class: "dim" }, edit.idle ?? ""));
    return html("li", {}, words, html("button", { "data-undo": edit.id }, "Undo"));
  });
}

function showEffect({ description, moved, delay_s, fuel_kg }) {
  const fuel = `${fuel_kg <= -0.5 ? "−" : "+"}${Math.abs(Math.round(fuel_kg)).toLocaleString("en")} kg of fuel`;
  const rows = moved.map((shift) => tableRow("td", [shift.callsign, shift.runway, shiftText(shift)]));
  const scrolled = byId("effect").querySelector(".moved")?.scrollTop ?? 0;
  byId("effect").replaceChildren(
    html("p", {}, description),
    html("strong", {}, `${delayText(delay_s)} min of delay`),
    html("strong", {}, fuel),
    html("p", { class: "dim" }, moved.length === 1 ? "1 flight moves." : `${moved.length} flights move.`),
    html("div", { class: "moved" }, html("table", {}, html("tbody", {}, ...rows))),
  );
  byId("effect").lastChild.scrollTop = scrolled;
}
