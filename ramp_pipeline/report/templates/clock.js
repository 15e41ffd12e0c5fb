// What changes with the time alone: the clock, the age of the reading, and the countdown.
const clock = document.getElementById("clock"), timeZone = clock.dataset.zone;
const timeFormat = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" });
const dayFormat = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short", day: "numeric", month: "short", timeZoneName: "short" });

function countdownText(leftMs) {
  if (leftMs <= 0) return "under way";
  const minutes = Math.ceil(leftMs / 60000);
  return minutes < 60 ? `in ${minutes} min` : `in ${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

function showReading(now) {
  const power = document.querySelector("#power[data-read-ms]");
  if (!power) return;
  const minutes = (now - Number(power.dataset.readMs)) / 60000, isStale = minutes > Number(power.dataset.staleMinutes);
  for (const age of power.querySelectorAll("[data-age]")) age.textContent = ageText(minutes);
  power.querySelector("[data-fresh]").hidden = isStale;
  power.querySelector("[data-stale]").hidden = !isStale;
}

function showCountdown(now) {
  const tile = document.getElementById("next");
  if (!tile) return;
  const episodes = [...tile.querySelectorAll("[data-start-ms]")], left = (each) => Number(each.dataset.startMs) - now;
  const [next, ...later] = episodes.filter((each) => Number(each.dataset.endMs) >= now);
  for (const each of episodes) each.hidden = each !== next;
  tile.querySelector("[data-none]").hidden = Boolean(next);
  tile.className = next?.dataset.level ?? "";
  if (!next) return;
  const following = left(next) <= 0 && later.find((each) => left(each) > 0);
  next.querySelector(".value").textContent = countdownText(left(next));
  next.querySelector("[data-then]").textContent = following ? `; the next ${countdownText(left(following))}` : "";
}

function showTime() {
  const now = Date.now();
  clock.textContent = timeFormat.format(now);
  document.getElementById("day").textContent = dayFormat.format(now);
  showReading(now);
  showCountdown(now);
}
showTime();
setInterval(showTime, 500);
