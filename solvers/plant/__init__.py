"""A field of trackers: their shadows on each other, their strings and inverters, and the yield."""
