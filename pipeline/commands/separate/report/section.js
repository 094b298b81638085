async function startSection(separation) {
  startLights(separation);
  await Promise.all([startHull(separation.hull), startRelight(separation.relight)]);
}
