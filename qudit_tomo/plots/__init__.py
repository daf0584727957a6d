"""Pictures of arrays. Importing this loads Matplotlib."""
