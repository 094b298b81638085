function startSection({ frames }) {
  const slider = find("#frame");
  slider.oninput = () => {
    const { label, pictures } = frames[slider.valueAsNumber];
    findAll("#frames img").forEach((image, index) => (image.src = pictures[index]));
    readout(slider, label);
  };
  slider.oninput();
}
