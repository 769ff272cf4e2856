"""`mp2cortex view`: a result in the browser, drawn by NiiVue."""
