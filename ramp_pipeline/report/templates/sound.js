// Beeps for what is new or has risen in priority: one for low, two for medium and three for high.
const RANKS = { low: 1, medium: 2, high: 3 };
const PITCHES_HZ = { 1: 520, 2: 660, 3: 880 };
const soundSwitch = document.getElementById("sound");
let audio = null;
let isSoundOn = localStorage.getItem("sound") === "on";

function beep(rank) {
  if (!isSoundOn || audio.state !== "running") return;
  for (let count = 0; count < rank; count++) {
    const start = audio.currentTime + 0.35 * count;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: PITCHES_HZ[rank] });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setValueAtTime(0, start).linearRampToValueAtTime(0.6, start + 0.02).linearRampToValueAtTime(0, start + 0.28);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.3);
  }
}

// A browser keeps a page silent until someone has clicked it, also after a reload.
function showSound() {
  if (isSoundOn && !audio) {
    audio = new AudioContext();
    audio.addEventListener("statechange", showSound);
  }
  soundSwitch.textContent = isSoundOn ? "Sound is on" : "Sound is off";
  soundSwitch.setAttribute("aria-pressed", isSoundOn);
  document.getElementById("muted").hidden = !isSoundOn || audio.state === "running";
}
showSound();
for (const gesture of ["click", "keydown"]) document.addEventListener(gesture, () => audio?.resume());
soundSwitch.addEventListener("click", async () => {
  isSoundOn = !isSoundOn;
  localStorage.setItem("sound", isSoundOn ? "on" : "off");
  showSound();
  await audio?.resume();
  beep(RANKS.low);
});

// Returns the rank of each episode, alarm and warning bar on the page, by name. An acknowledged episode has 0.
function currentRanks() {
  const ranks = new Map();
  for (const { dataset } of document.querySelectorAll("[data-alert]")) {
    ranks.set(dataset.alert, Math.max(ranks.get(dataset.alert) ?? 0, RANKS[dataset.priority] ?? 0));
  }
  for (const bar of document.querySelectorAll("#lost:not([hidden]), #old:not([hidden])")) ranks.set(bar.id, RANKS.high);
  return ranks;
}

let heard = currentRanks();
function soundNews() {
  const ranks = currentRanks();
  const risen = [...ranks].filter(([name, rank]) => rank > (heard.get(name) ?? 0));
  beep(Math.max(0, ...risen.map(([, rank]) => rank)));
  // An open episode may be absent from one forecast, and is no news when it is back.
  const heardEpisodes = [...heard].filter(([name]) => name.startsWith("episode/"));
  heard = new Map([...heardEpisodes, ...ranks]);
}
