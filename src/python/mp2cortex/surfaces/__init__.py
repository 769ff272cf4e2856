"""White and pial meshes after CLASP (Kim and others 2005), and maps on them."""
