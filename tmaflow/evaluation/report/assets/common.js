"use strict";

// What the map, the ladders and the timeline share. Text only ever goes in through text nodes.

const ENTRY_COLOURS = ["#ff8fc7", "#5cc8ff", "#5fe0a8", "#ffb547", "#c3a6ff", "#f2ec6b", "#ff8a65", "#9be7e4"];

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** The attributes that give an element its flight's colour and make a click on it choose that flight. */
const ofFlight = (flight) => ({ "data-flight": flight.index, style: `--colour:${flight.colour}` });

/** A replay's gate is named after its entry and the ring, as in FLOWZ@50. */
const entryName = (fixName) => fixName.replace(/@[\d.]+$/, "");

const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");

function timeText(scene, time, withSeconds = true) {
  if (scene.clock === null) return `${Math.round(time)}${withSeconds ? " s" : ""}`;
  const ofDay = ((Math.round(time + scene.clock) % 86400) + 86400) % 86400;
  const minutes = `${twoDigits(ofDay / 3600)}:${twoDigits((ofDay / 60) % 60)}`;
  return withSeconds ? `${minutes}:${twoDigits(ofDay % 60)}` : minutes;
}

function durationText(seconds) {
  const whole = Math.round(Math.abs(seconds));
  return `${Math.floor(whole / 60)}:${twoDigits(whole % 60)}`;
}

const delayText = (seconds) => (seconds <= -0.5 ? "−" : "+") + durationText(seconds);

/** By fix name. An entry keeps its colour in every period on the same network. */
function entryColours(scene, scenes) {
  const alike = scenes.filter((other) => other.airspace === scene.airspace);
  const names = new Set(alike.flatMap(({ fixes, flights }) => flights.map(({ entry }) => fixes[entry].name)));
  return new Map([...names].sort().map((name, place) => [name, ENTRY_COLOURS[place % ENTRY_COLOURS.length]]));
}

/** A scene's flights under one of its plans, with everything that the views need to know of them. */
function flightsOf(scene, plan, colours) {
  const detours = new Set(scene.legs.filter(([, , nominal]) => !nominal).map(([from, to]) => `${from},${to}`));
  const losses = new Set(plan.losses.map(String));
  return scene.flights.map((flight, index) => {
    const visits = plan.visits[index].map(([fix, arrival, hold], place, all) => ({
      fix: scene.fixes[fix],
      arrival,
      hold,
      detour: place > 0 && detours.has(`${all[place - 1][0]},${fix}`),
      lost: losses.has(`${fix},${index}`),
    }));
    return {
      ...flight,
      index,
      visits,
      entry: scene.fixes[flight.entry],
      colour: colours.get(scene.fixes[flight.entry].name),
      delay: plan.delays[index],
      runwayTime: visits.at(-1).arrival,
      path: visits.flatMap(({ fix, arrival, hold }) => [
        [arrival, fix.x, fix.y],
        [arrival + hold, fix.x, fix.y],
      ]),
    };
  });
}

function markSelected(container, flight) {
  for (const element of container.querySelectorAll("[data-flight]")) {
    element.classList.toggle("selected", Number(element.dataset.flight) === flight?.index);
  }
}
