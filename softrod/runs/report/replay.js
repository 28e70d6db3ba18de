// Plays a run on a 2-D canvas, so that it needs neither WebGL nor a library.
// replay.py makes the data: in its axes z points up, and the scene fits in the unit ball.
(() => {
  "use strict";
  const root = document.currentScript.parentElement;
  const [canvas, button, slider, speed, clock] =
    ["canvas", "button", "input", "select", "output"].map((tag) => root.querySelector(tag));
  const scene = JSON.parse(root.querySelector("[type='application/json']").textContent);
  const pen = canvas.getContext("2d");
  const decode = (text, Type) =>
    new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const times = decode(scene.times, Float32Array);
  const errors = decode(scene.errors, Float32Array);
  const packed = decode(scene.points, Int16Array);
  const obstacles = decode(scene.obstacles, Float32Array);
  const pointsPerFrame = packed.length / 3 / times.length;
  const [GOAL, TIP, BODY] = [0, 1, 2];
  const [SIDES, TRAIL_SECONDS, LONGEST_TRAIL_STEP, CAMERA_DISTANCE] = [32, 2, 0.21, 6];
  const [MOUNT, CAP, SOFT] = [[150, 160, 172], [196, 203, 212], [190, 224, 244]];
  const [OBSTACLE, OBSTACLE_OPACITY, OBSTACLE_ROW] = [[204, 77, 89], 0.45, 18];
  const [first, last] = [times[0], times[times.length - 1]];
  const view = { azimuth: scene.azimuth, elevation: scene.elevation, time: last };
  let camera, playing = false, playedAt = 0, drag = null, drawRequested = false;

  const add = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const cross = (a, b) =>
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
  const unit = (a) => a.map((value) => value / (Math.hypot(...a) || 1));
  const mean = (points) => points.reduce((sum, p) => add(sum, p, 1 / points.length), [0, 0, 0]);

  function point(frame, index) {
    const start = 3 * (frame * pointsPerFrame + index);
    if (packed[start] === scene.missing) return null;
    return Array.from(packed.subarray(start, start + 3), (value) => value / scene.counts);
  }

  function frameAt(time) {
    let [low, high] = [0, times.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (times[middle] <= time + 1e-4) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  function aimCamera() {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    pen.font = "13px system-ui, sans-serif";
    const { azimuth, elevation } = view;
    const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
    const toEye = unit([Math.cos(azimuth), Math.sin(azimuth), Math.tan(elevation)]);
    const up = cross(toEye, right);
    const light = unit(add(add(toEye, up, 0.7), right, -0.6));
    const eye = add([0, 0, 0], toEye, CAMERA_DISTANCE);
    camera = { width, height, right, up, toEye, light, eye, scale: Math.min(width, height) / 2 };
  }

  function project(p) {
    const scale = camera.scale / (1 - dot(p, camera.toEye) / CAMERA_DISTANCE);
    return [
      camera.width / 2 + scale * dot(p, camera.right),
      camera.height / 2 - scale * dot(p, camera.up),
    ];
  }

  // A null among the points leaves a gap.
  function stroke(points, colour, width) {
    pen.beginPath();
    points.forEach((p, i) => p && pen[points[i - 1] ? "lineTo" : "moveTo"](...project(p)));
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.stroke();
  }

  function tubeFaces(line, radius, colour) {
    const tangents = line.map((_, i) =>
      unit(add(line[Math.min(i + 1, line.length - 1)], line[Math.max(i - 1, 0)], -1)));
    let across = scene.axes[0];
    const rings = line.map((centre, i) => {
      // Carried along from ring to ring, so that the mesh does not twist.
      across = unit(add(across, tangents[i], -dot(across, tangents[i])));
      const side = cross(tangents[i], across);
      return Array.from({ length: SIDES }, (_, k) => {
        const angle = (2 * Math.PI * k) / SIDES;
        return add(add(centre, across, radius * Math.cos(angle)), side, radius * Math.sin(angle));
      });
    });
    const end = line.length - 1;
    const faces = [
      { corners: rings[0], normal: tangents[0].map((value) => -value), colour },
      { corners: rings[end], normal: tangents[end], colour },
    ];
    for (let i = 0; i < end; i++) {
      for (let k = 0; k < SIDES; k++) {
        const next = (k + 1) % SIDES;
        const corners = [rings[i][k], rings[i][next], rings[i + 1][next], rings[i + 1][k]];
        const normal = unit(add(mean(corners), mean([line[i], line[i + 1]]), -1));
        faces.push({ corners, normal, colour });
      }
    }
    return faces;
  }

  function bodyFaces(frame) {
    let next = BODY;
    return scene.solids.flatMap(({ points, radius, isCap }) => {
      const line = Array.from({ length: points }, () => point(frame, next++));
      return line.every(Boolean) ? tubeFaces(line, radius, isCap ? CAP : SOFT) : [];
    });
  }

  // Each side of a cube as a grid of squares, which a sphere then rounds.
  function obstacleFaces(centre, edges, isRound) {
    const [faces, steps] = [[], 6];
    const offset = (shares) =>
      (isRound ? unit(shares) : shares).reduce((sum, share, i) => add(sum, edges[i], share), [0, 0, 0]);
    for (let side = 0; side < 6; side++) {
      const [axis, sign] = [side % 3, side < 3 ? 1 : -1];
      for (let cell = 0; cell < steps * steps; cell++) {
        const offsets = [[0, 0], [1, 0], [1, 1], [0, 1]].map(([u, v]) => {
          const place = [(cell % steps) + u, Math.floor(cell / steps) + v];
          const shares = place.map((value) => (2 * value) / steps - 1);
          shares.splice(axis, 0, sign);
          return offset(shares);
        });
        const normal = unit(isRound ? mean(offsets) : add([0, 0, 0], edges[axis], sign));
        const corners = offsets.map((each) => add(centre, each));
        faces.push({ corners, normal, colour: OBSTACLE, opacity: OBSTACLE_OPACITY });
      }
    }
    // What comes near the camera would fill the picture.
    return faces.filter(({ corners }) => corners.every((p) => Math.hypot(...p) < CAMERA_DISTANCE / 2));
  }

  function obstaclesAt(time) {
    const faces = [];
    for (let row = 0; row < obstacles.length; row += OBSTACLE_ROW) {
      const [from, until, radius] = [0, 1, 2].map((column) => obstacles[row + column]);
      if (time < from || time >= until) continue;
      const [place, velocity, ...edges] = [3, 6, 9, 12, 15].map((column) =>
        Array.from(obstacles.subarray(row + column, row + column + 3)));
      faces.push(...obstacleFaces(add(place, velocity, time - from), edges, radius > 0));
    }
    return faces;
  }

  function paint(faces) {
    for (const face of faces) face.toEye = add(camera.eye, mean(face.corners), -1);
    const facing = faces.filter((face) => dot(face.normal, face.toEye) > (face.opacity ? 0 : -0.3));
    facing.sort((a, b) => dot(b.toEye, b.toEye) - dot(a.toEye, a.toEye));
    for (const { corners, normal, colour, opacity = 1 } of facing) {
      const brightness = 0.72 + 0.33 * dot(normal, camera.light);
      pen.fillStyle = `rgba(${colour.map((value) => Math.round(value * brightness))},${opacity})`;
      // Outlining each face hides the seams that antialiasing leaves between them.
      stroke([...corners, corners[0]], pen.fillStyle, opacity < 1 ? 0.1 : 0.8);
      pen.fill();
    }
  }

  function drawFloor() {
    const { height, spacing, lines } = scene.floor;
    const [x, y] = scene.origin;
    for (let i = -lines; i <= lines; i++) {
      const [offset, reach] = [i * spacing, lines * spacing];
      stroke([[x + offset, y - reach, height], [x + offset, y + reach, height]], "#e1e6eb", 1);
      stroke([[x - reach, y + offset, height], [x + reach, y + offset, height]], "#e1e6eb", 1);
    }
  }

  function drawPath(frame, index, colour) {
    const trail = [];
    for (let k = frameAt(times[frame] - TRAIL_SECONDS); k <= frame; k++) {
      if (times[k] - times[k - 1] > LONGEST_TRAIL_STEP) trail.push(null);
      trail.push(point(k, index));
    }
    stroke(trail, index === GOAL ? `${colour}55` : colour, index === GOAL ? 6 : 1.8);
    pen.lineWidth = 2;
    const head = point(frame, index);
    if (!head) return;
    pen.beginPath();
    pen.arc(...project(head), index === GOAL ? 8 : 4, 0, 2 * Math.PI);
    pen.fillStyle = pen.strokeStyle = colour;
    pen[index === GOAL ? "stroke" : "fill"]();
  }

  function drawLabels(frame) {
    pen.fillStyle = pen.strokeStyle = "#66717e";
    pen.lineWidth = 1;
    pen.textAlign = "center";
    scene.axes.forEach((axis, i) => {
      const along = (length) => [
        42 + length * dot(axis, camera.right),
        camera.height - 42 - length * dot(axis, camera.up),
      ];
      pen.beginPath();
      pen.moveTo(...along(0));
      pen.lineTo(...along(25));
      pen.stroke();
      pen.fillText("xyz"[i], along(33)[0], along(33)[1] + 4);
    });
    pen.textAlign = "right";
    if (!Number.isNaN(errors[frame])) {
      pen.fillText(`error ${errors[frame].toFixed(2)} mm`, camera.width - 6, 16);
    }
    pen.textAlign = "left";
    pen.fillStyle = scene.colours.tip;
    pen.fillText("● tip", 6, 16);
    pen.fillStyle = scene.colours.goal;
    if (point(frame, GOAL)) pen.fillText("○ goal", 50, 16);
  }

  function draw(now) {
    drawRequested = false;
    if (playing) {
      view.time += (Math.max(now - playedAt, 0) / 1000) * speed.value;
      if (view.time > last) view.time = first;
      playedAt = now;
      requestDraw();
    }
    const frame = frameAt(view.time);
    slider.value = view.time;
    clock.value = `${times[frame].toFixed(2)} s`;
    aimCamera();
    drawFloor();
    const mount = tubeFaces(scene.base, 1.15 * scene.solids[0].radius, MOUNT);
    paint([...mount, ...bodyFaces(frame), ...obstaclesAt(times[frame])]);
    drawPath(frame, GOAL, scene.colours.goal);
    drawPath(frame, TIP, scene.colours.tip);
    drawLabels(frame);
  }

  function requestDraw() {
    if (!drawRequested) requestAnimationFrame(draw);
    drawRequested = true;
  }

  function setPlaying(value) {
    playing = value;
    playedAt = performance.now();
    button.textContent = playing ? "Pause" : "Play";
    requestDraw();
  }

  Object.assign(slider, { min: first, max: last, step: "any" });
  button.disabled = slider.disabled = last <= first;
  button.onclick = () => setPlaying(!playing);
  slider.oninput = () => {
    view.time = Number(slider.value);
    setPlaying(false);
  };
  canvas.onpointerdown = (event) => {
    drag = event;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (drag = null);
  canvas.onpointermove = (event) => {
    if (!drag) return;
    view.azimuth -= (event.clientX - drag.clientX) / 120;
    view.elevation += (event.clientY - drag.clientY) / 120;
    view.elevation = Math.max(-1.55, Math.min(1.55, view.elevation));
    drag = event;
    requestDraw();
  };
  addEventListener("resize", requestDraw);
  draw();
})();
