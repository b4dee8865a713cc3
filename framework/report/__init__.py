"""Shows and exports results: the HTML report, the terminal's summary, and 3-D and SPICE files."""
