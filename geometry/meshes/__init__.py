"""The steps from a file of faces to a sound surface. `mesh_files` puts them together."""
