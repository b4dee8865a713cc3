"""The case that is being edited: its forms, its edits, and the text of its file."""
