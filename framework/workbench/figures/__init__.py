"""The workbench's plots, as the dictionaries that Plotly's JavaScript draws."""
