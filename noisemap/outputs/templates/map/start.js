await Promise.all([...Object.values(data.contours).flat(), ...Object.values(data.scene), ...data.flows].map(prepare));
data.labels = await unpackJson(data.labels);
if (data.picture) {
  data.picture.image = Object.assign(new Image(), { src: `data:image/jpeg;base64,${data.picture.jpeg}` });
  await data.picture.image.decode();
}

showAll();
draw();
document.body.dataset.ready = "true";
