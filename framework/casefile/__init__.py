"""Case files: reading, overrides, presets, validation and the schema."""
