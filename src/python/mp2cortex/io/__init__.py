"""File formats: images, meshes, tables and JSON, written whole or not at all."""
