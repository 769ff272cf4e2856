// Draws the white and pial contours on a canvas over NiiVue's slices. NiiVue itself can only show a slab of a mesh.

// By NiiVue's number of a plane (axial, coronal, sagittal): the axis across it.
const ACROSS = [2, 1, 0];
// CSS pixels.
const LINE = 1.25;

export class Contours {
  // `load(axis, index)` promises each boundary's segments in voxels, and `colors` has a colour for each.
  constructor(view, canvas, colors, load) {
    Object.assign(this, { view, canvas, colors, load, visible: true, slices: [{}, {}, {}] });
    const drawScene = view.drawScene.bind(view);
    view.drawScene = () => {
      const result = drawScene();
      this.draw();
      return result;
    };
  }

  draw() {
    const { view, canvas } = this;
    // Setting the size also clears it.
    [canvas.width, canvas.height] = [view.canvas.width, view.canvas.height];
    if (!this.visible || !view.volumes.length) return;
    const pen = canvas.getContext("2d");
    const voxel = view.frac2vox(view.scene.crosshairPos);
    view.screenSlices.forEach((tile, number) => {
      const axis = ACROSS[tile.axCorSag];
      const paths = axis === undefined ? undefined : this.paths(axis, voxel[axis]);
      if (!paths) return;
      const toPixels = this.toVoxels(number, axis).inverse();
      pen.save();
      pen.beginPath();
      pen.rect(...tile.leftTopWidthHeight);
      pen.clip();
      pen.lineWidth = LINE * devicePixelRatio;
      pen.lineCap = "round";
      for (const [name, path] of paths) {
        const placed = new Path2D();
        placed.addPath(path, toPixels);
        pen.strokeStyle = this.colors[name];
        pen.stroke(placed);
      }
      pen.restore();
    });
  }

  // From the canvas's pixels to the voxels in a tile's plane, as NiiVue has zoomed and shifted it.
  toVoxels(number, axis) {
    // The middle of the tile is sampled, since NiiVue has no answer for a point that rounding puts past its edge.
    const [x0, y0, wide, high] = this.view.screenSlices[number].leftTopWidthHeight;
    const [left, top, width, height] = [x0 + wide / 4, y0 + high / 4, wide / 2, high / 2];
    const sizes = this.view.volumes[0].dimsRAS.slice(1);
    const at = (x, y) => {
      const shares = this.view.screenXY2TextureFrac(left + x, top + y, number, false);
      return [0, 1, 2].filter((other) => other !== axis).map((other) => shares[other] * sizes[other] - 0.5);
    };
    const [corner, right, below] = [at(0, 0), at(width, 0), at(0, height)];
    const step = (to, pixels) => to.map((value, which) => (value - corner[which]) / pixels);
    return new DOMMatrix([...step(right, width), ...step(below, height), ...corner]).translate(-left, -top);
  }

  // The paths of a slice, if they have come. One request an axis is under way at a time, however fast one scrolls.
  paths(axis, index) {
    const slice = this.slices[axis];
    if (slice.index === index) return slice.paths;
    if (!slice.loading) {
      slice.loading = true;
      this.load(axis, index).then((found) => {
        const paths = Object.entries(found ?? {}).map(([name, ends]) => [name, pathOf(ends)]);
        this.slices[axis] = { index, paths };
        this.draw();
      });
    }
    return undefined;
  }
}

function pathOf(ends) {
  const path = new Path2D();
  for (let start = 0; start < ends.length; start += 4) {
    path.moveTo(ends[start], ends[start + 1]);
    path.lineTo(ends[start + 2], ends[start + 3]);
  }
  return path;
}
