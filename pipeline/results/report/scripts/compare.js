// The wipe between two pictures of the gallery.

function startCompare(opening) {
  const stage = find("#compare");
  const [images, tags] = [findAll("img", stage), findAll(".tag", stage)];
  const sides = ["left", "right"];
  const menus = sides.map((side) => find(`#compare-${side}`));
  const buttons = findAll(".gallery button");
  const slider = find("#wipe");
  const placeHandle = addHandle(find(".frame", stage), "↔", "Wipe", ([x]) => wipe(100 * x));

  function wipe(percent) {
    slider.value = percent;
    readout(slider, `${Math.round(percent)}%`);
    images[1].style.clipPath = `inset(0 0 0 ${percent}%)`;
    find(".divider", stage).style.left = `${percent}%`;
    placeHandle([percent / 100, 0.5]);
  }
  function choose(side, name) {
    const { src, alt, title } = document.getElementById(`picture-${name}`);
    menus[side].value = name;
    Object.assign(images[side], { src, alt });
    tags[side].textContent = alt;
    find(`#caption-${sides[side]}`).textContent = title;
    for (const button of buttons) button.setAttribute("aria-current", button.value === menus[1].value);
  }

  makeZoomable(stage);
  menus.forEach((menu, side) => (menu.onchange = () => choose(side, menu.value)));
  for (const button of buttons) button.onclick = () => choose(1, button.value);
  slider.oninput = () => wipe(slider.valueAsNumber);
  opening.forEach((name, side) => choose(side, name));
  wipe(50);
}
