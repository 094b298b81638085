async function startSection({ has_albedo, depth }) {
  const normals = await loadImage(find("#picture-normals").src);
  const images = { normals, albedo: has_albedo ? await loadImage(find("#picture-albedo").src) : normals };
  startRake(images, has_albedo);
  if (!depth) return;
  const points = depthPoints(depth);
  startProfile(depth, points);
  startTurn(images, has_albedo, depth, points);
}
