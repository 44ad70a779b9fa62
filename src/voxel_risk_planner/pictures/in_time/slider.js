// Draws the moment that the slider shows. slider.py defines `forecast`, and explains its pixels.
(() => {
  const FULL = 250, COLOURS = {253: [138, 145, 158], 254: [183, 28, 28], 255: [142, 36, 170]};
  const RAMP = [[255, 255, 255], [255, 201, 77], [232, 89, 12]], LINE = '#0b57d0';
  const PLAYING_SECONDS = 20;  // For the whole forecast.
  const {times, flights, origin, sides, shape} = forecast;
  const [slider, told, play, scene] = ['time', 'told', 'play', 'map'].map(
    (id) => document.getElementById(id));
  const canvas = document.querySelector('#above canvas');
  const bytes = (text) => Uint8Array.from(atob(text), (each) => each.charCodeAt(0));
  const frames = forecast.frames.map(([pixels, corners]) => (
    {pixels: bytes(pixels), corners: new Uint16Array(bytes(corners).buffer)}));
  const worst = frames.reduce((most, {pixels}) => (
    pixels.reduce((a, b) => b <= FULL && b > a ? b : a, most)), 1);

  // The last of some rising times that is not after `time`, and never the very last.
  const before = (list, time) => (
    Math.max(0, Math.min(list.findLastIndex((each) => each <= time), list.length - 2)));

  function vehicleAt(flight, time) {
    const row = before(flight.times, time), [from, until] = flight.times.slice(row, row + 2);
    const [a, b] = flight.points.slice(row, row + 2);
    const share = Math.min(Math.max((time - from) / (until - from || 1), 0), 1);
    let doing = a.every((each, axis) => each === b[axis]) && until - from > 0.5 ? 'holds' : 'flies';
    if (time < flight.times[0]) doing = 'waits';
    if (time >= flight.times.at(-1)) doing = 'has arrived';
    return {flight, point: a.map((each, axis) => each + share * (b[axis] - each)), doing};
  }

  // Some points as plotly takes them. A null breaks a line.
  const placesOf = (points) => Object.fromEntries(
    [...'xyz'].map((name, axis) => [name, [points.map((point) => point && point[axis])]]));

  // How one vehicle, or none, is shown. fleet.js has the same for many.
  const alone = {
    vehiclesAt: (time) => flights.map((flight) => vehicleAt(flight, time)),
    view: () => undefined,
    told: ([vehicle]) => vehicle && `the vehicle ${vehicle.doing}`,
    drawFromAbove(pen, dot, [vehicle]) {
      if (!vehicle) return;
      drawRoute(pen, dot, vehicle.flight);
      pen.beginPath();
      pen.arc(vehicle.point[0], vehicle.point[1], 6 * dot, 0, 2 * Math.PI);
      Object.assign(pen, {fillStyle: 'black'}).fill();
      Object.assign(pen, {lineWidth: 2 * dot, strokeStyle: 'white'}).stroke();
    },
    traces: (vehicles) => (
      vehicles.length ? {vehicle: placesOf(vehicles.map((each) => each.point))} : {}),
    after: (time, seconds) => time + seconds * (times.at(-1) - times[0]) / PLAYING_SECONDS,
  };
  const cast = forecast.separation ?
    fleetOf({vehicleAt, placesOf, drawRoute, draw, slider, canvas}) : alone;

  function drawRoute(pen, dot, flight) {
    pen.beginPath();
    flight.points.forEach(([x, y]) => pen.lineTo(x, y));
    Object.assign(pen, {lineWidth: 4.5 * dot, strokeStyle: 'white'}).stroke();
    Object.assign(pen, {lineWidth: 2.5 * dot, strokeStyle: LINE}).stroke();
  }

  function colourOf(value) {
    const place = 2 * value / worst, low = Math.min(Math.floor(place), 1);
    return COLOURS[value] ?? RAMP[low].map((each, n) => (
      each + (place - low) * (RAMP[low + 1][n] - each)));
  }

  function imageOf(frame) {
    const [width, height] = shape.map((count) => Math.ceil(count / forecast.pixel));
    const image = new ImageData(width, height);
    frame.pixels.forEach((value, n) => image.data.set(
      [...colourOf(value), 255], 4 * ((n % height) * width + Math.floor(n / height))));
    const own = Object.assign(document.createElement('canvas'), {width, height});
    own.getContext('2d').putImageData(image, 0, 0);
    return own;
  }

  function drawFromAbove(frame, vehicles) {
    const ratio = window.devicePixelRatio, pen = canvas.getContext('2d');
    canvas.width = canvas.clientWidth * ratio, canvas.height = canvas.clientHeight * ratio;
    const [east, north] = [0, 1].map((axis) => shape[axis] * sides[axis]);
    const [x, y, width, height] = cast.view() ?? [origin[0], origin[1], east, north];
    const scale = Math.min(canvas.width / width, canvas.height / height), dot = ratio / scale;
    pen.setTransform(scale, 0, 0, -scale, (canvas.width - width * scale) / 2,
      (canvas.height + height * scale) / 2);
    pen.translate(origin[0] - x, origin[1] - y);
    pen.imageSmoothingEnabled = false;
    const image = frame.image ??= imageOf(frame);
    pen.drawImage(image, 0, 0, image.width * forecast.pixel * sides[0],
      image.height * forecast.pixel * sides[1]);
    Object.assign(pen, {lineWidth: dot, strokeStyle: '#555'}).strokeRect(0, 0, east, north);
    pen.translate(-origin[0], -origin[1]);
    cast.drawFromAbove(pen, dot, vehicles);
  }

  function meshOf({corners}) {
    const along = (axis) => Array.from({length: corners.length / 3}, (_, n) => (
      origin[axis] + sides[axis] * Math.min(corners[3 * n + axis] * forecast.block, shape[axis])));
    const firsts = Array.from({length: corners.length / 12}, (_, n) => 4 * n);
    const twice = (a, b) => [firsts.flatMap((first) => [first + a, first + b])];
    return {x: [along(0)], y: [along(1)], z: [along(2)], i: twice(0, 0), j: twice(1, 2),
      k: twice(2, 3)};
  }

  let shown, isDrawing = false, isOutdated = false;
  const traceNamed = (name) => scene.data.findIndex((trace) => trace.name === name);

  // The 3D view is slow, so it skips the moments that pass while it draws.
  async function drawInSpace() {
    isOutdated = true;
    if (isDrawing) return;
    isDrawing = true;
    while (isOutdated) {
      isOutdated = false;
      const time = slider.valueAsNumber, vehicles = cast.vehiclesAt(time);
      const frame = frames[forecast.steps[before(times, time)]];
      if (frame !== shown) {
        await Plotly.restyle(scene, meshOf(shown = frame), traceNamed('closed for now'));
      }
      for (const [name, values] of Object.entries(cast.traces(vehicles))) {
        await Plotly.restyle(scene, values, traceNamed(name));
      }
      await new Promise((then) => setTimeout(then, 60));
    }
    isDrawing = false;
  }

  function draw() {
    const time = slider.valueAsNumber, vehicles = cast.vehiclesAt(time);
    const clock = forecast.isDated ?
      new Date(1000 * Math.round(time)).toISOString().replace(/T(.*)\.000Z/, ' $1 UTC') :
      `${time.toFixed(1)} s`;
    told.value = [clock, cast.told(vehicles)].filter(Boolean).join(': ');
    drawFromAbove(frames[forecast.steps[before(times, time)]], vehicles);
    drawInSpace();
  }

  let timer;
  const isAtEnd = () => slider.valueAsNumber >= times.at(-1) - 1e-3;  // The slider rounds.
  function pause() {
    clearInterval(timer), timer = undefined, play.textContent = 'Play';
  }
  play.onclick = () => {
    if (timer) return pause();
    if (isAtEnd()) slider.value = times[0];
    play.textContent = 'Pause';
    let last = performance.now();
    timer = setInterval(() => {
      const seconds = Math.min((performance.now() - last) / 1000, 0.5);
      last = performance.now(), slider.value = cast.after(slider.valueAsNumber, seconds);
      if (isAtEnd()) pause();
      draw();
    }, 50);
  };

  document.getElementById('worst').textContent = (worst / FULL).toPrecision(2);
  document.getElementById('layers').textContent = (
    `The worst from z = ${forecast.heights[0]} to ${forecast.heights[1]} m. North is up.`);
  Object.assign(slider, {min: times[0], max: times.at(-1), value: times[0], oninput: draw});
  window.addEventListener('resize', draw);
  draw();
})();
