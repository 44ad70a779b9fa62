// How slider.js shows a fleet: who is in the air, how near they are, and the trip that is chosen.
function fleetOf({vehicleAt, placesOf, drawRoute, draw, slider, canvas}) {
  const MOST_NAMED = 15, LINE = '#0b57d0', HOLDS = '#00897b';
  const {flights, times, separation: [across, above]} = forecast;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  let chosen, seen = [], routed, zoom = 1, middle, toMap;

  const speed = make('select', {ariaLabel: 'speed of play'});
  speed.append(...[1, 3, 10, 30, 100, 300].map((each) => new Option(`${each} ×`, each)));
  speed.value = 10;
  slider.before(speed);
  const nearest = make('p', {id: 'nearest'});
  slider.form.after(nearest);
  document.getElementById('layers').before(...[
    `Each disc is ${across} m wide. Two may overlap only if they are ${above} m apart in height.`,
    'A green one holds. Click a vehicle to choose it, and scroll to zoom.',
  ].map((textContent) => make('li', {textContent, className: 'hint'})));

  const rows = [...document.querySelectorAll('.departures tbody tr')];
  function choose(flight) {
    chosen = flight === chosen ? undefined : flight;
    rows.forEach((row, n) => row.classList.toggle('chosen', flights[n] === chosen));
  }
  rows.forEach((row, n) => {
    row.tabIndex = 0;
    row.onkeydown = (event) => event.key === 'Enter' && row.click();
    row.onclick = () => {
      choose(flights[n]);
      if (chosen) slider.value = chosen.times[0] + 1e-3, zoom = 1;
      draw();
    };
  });

  const pointed = (event) => toMap.transformPoint(
    {x: event.offsetX * devicePixelRatio, y: event.offsetY * devicePixelRatio});
  canvas.onclick = (event) => {
    const {x, y} = pointed(event), away = ({point}) => Math.hypot(point[0] - x, point[1] - y);
    const [hit] = [...seen].sort((a, b) => away(a) - away(b));
    const reach = Math.max(across / 2, 12 * devicePixelRatio * toMap.a);
    choose(hit && away(hit) <= reach ? hit.flight : undefined);
    rows[flights.indexOf(chosen)]?.scrollIntoView({block: 'nearest'});
    draw();
  };

  // The view holds all the flights, and zooms about the pointer.
  const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => flights.reduce(
    (end, {points}) => points.reduce((a, point) => pick(a, point[axis]), end), -pick(1e99, -1e99))));
  const room = 0.05 * Math.max(high[0] - low[0], high[1] - low[1]) + across + 1;
  canvas.onwheel = (event) => {
    event.preventDefault();
    const {x, y} = pointed(event), old = zoom;
    zoom = Math.min(Math.max(zoom * (event.deltaY < 0 ? 1.25 : 0.8), 1), 100);
    middle = [x, y].map((each, axis) => each + (middle[axis] - each) * old / zoom);
    draw();
  };
  function view() {
    if (zoom === 1) middle = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
    const size = [0, 1].map((axis) => (high[axis] - low[axis] + 2 * room) / zoom);
    return [middle[0] - size[0] / 2, middle[1] - size[1] / 2, ...size];
  }

  const isFlying = ({times}, time) => time >= times[0] - 1e-3 && time <= times.at(-1);
  const vehiclesAt = (time) => flights
    .filter((flight) => isFlying(flight, time) || (flight.stays && time > flight.times[0]))
    .map((flight) => vehicleAt(flight, time));

  // The pair with the least room, as a share of the separation. It has the chosen one, if that flies.
  function nearestOf(vehicles) {
    const own = vehicles.filter(({flight}) => flight === chosen);
    let best;
    for (const a of own.length ? own : vehicles) {
      for (const b of vehicles) {
        const [x, y, z] = a.point.map((each, axis) => Math.abs(each - b.point[axis]));
        const share = Math.max(Math.hypot(x, y) / (across || 1), z / (above || 1));
        if (a !== b && !(best?.share <= share)) best = {a, b, share, level: Math.hypot(x, y), z};
      }
    }
    return best;
  }

  function drawName(pen, dot, {flight, point}) {
    pen.save();
    // It stands on the side toward the middle, so that the picture's edge does not cut it.
    const side = pen.getTransform().transformPoint({x: point[0]}).x > pen.canvas.width / 2 ? -1 : 1;
    pen.textAlign = side > 0 ? 'left' : 'right';
    pen.translate(point[0] + side * (Math.max(across / 2, 3 * dot) + 2 * dot), point[1]);
    pen.scale(dot, -dot);
    const text = `${flight.name.slice(0, 24)}, z ${point[2].toFixed(0)}`;
    Object.assign(pen, {font: '11px system-ui, sans-serif', textBaseline: 'middle'});
    Object.assign(pen, {lineWidth: 3, lineJoin: 'round', strokeStyle: 'white'}).strokeText(text, 0, 0);
    Object.assign(pen, {fillStyle: 'black'}).fillText(text, 0, 0);
    pen.restore();
  }

  function drawFromAbove(pen, dot, vehicles) {
    seen = vehicles, toMap = pen.getTransform().inverse();
    for (const {flight} of vehicles) {
      pen.beginPath();
      flight.points.forEach(([x, y]) => pen.lineTo(x, y));
      Object.assign(pen, {lineWidth: dot, strokeStyle: `${LINE}55`}).stroke();
    }
    if (chosen) drawRoute(pen, dot, chosen);
    for (const {point: [x, y], doing} of vehicles) {
      const colour = doing === 'holds' || doing === 'has arrived' ? HOLDS : LINE;
      for (const [radius, fillStyle] of [[across / 2, `${colour}77`], [2.5 * dot, colour]]) {
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        Object.assign(pen, {fillStyle}).fill();
      }
    }
    const pair = nearestOf(vehicles);
    nearest.textContent = '';
    if (pair) {
      const [a, b] = [pair.a.flight.name, pair.b.flight.name];
      const who = pair.a.flight === chosen ? `Nearest to ${a} is ${b}` : `Nearest are ${a} and ${b}`;
      nearest.textContent = (
        `${who}: ${pair.level.toFixed(1)} m across and ${pair.z.toFixed(1)} m in height.`);
      pen.beginPath();
      [pair.a, pair.b].forEach(({point: [x, y]}) => pen.lineTo(x, y));
      Object.assign(pen, {lineWidth: 1.5 * dot, strokeStyle: 'black'}).stroke();
    }
    const hasRoom = vehicles.length <= MOST_NAMED * zoom ** 2;
    vehicles.filter((each) => hasRoom || each === pair?.a || each === pair?.b)
      .forEach((each) => drawName(pen, dot, each));
  }

  // Lines are slow to draw in 3D, so they are given again only when they change.
  function traces(vehicles) {
    const text = vehicles.map(({flight}) => make('p', {textContent: flight.name}).innerHTML);
    const found = {vehicle: {...placesOf(vehicles.map(({point}) => point)), text: [text]}};
    const shown = chosen ? [chosen] : vehicles.map(({flight}) => flight);
    const key = JSON.stringify(shown.map(({name}) => name));
    if (key !== routed) found.routes = placesOf(shown.flatMap(({points}) => [...points, null]));
    routed = key;
    return found;
  }

  // Play skips the times at which nobody flies.
  function after(time, seconds) {
    const then = time + seconds * speed.value;
    if (flights.some((flight) => isFlying(flight, then))) return then;
    return flights.reduce((next, {times: [leaves]}) => (
      leaves > time + 1e-3 ? Math.min(next, leaves) : next), times.at(-1));
  }

  const told = (vehicles) => `${vehicles.length} in the air`;
  return {vehiclesAt, view, told, drawFromAbove, traces, after};
}
