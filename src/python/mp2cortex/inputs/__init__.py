"""Finding a scan's files, recognising each image, and input conversion."""
