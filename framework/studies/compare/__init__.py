"""Sets the results of several designs side by side."""
